"""Reads points as the command does, and loads its result files."""

from dataclasses import dataclass
from os import PathLike
from typing import Any, Mapping, Optional, Sequence, Union

import numpy as np

from . import _core
from ._arguments import Communicator, Floats, Integers, flat, handle_of
from .errors import InputError

Path = Union[str, "PathLike[str]"]
Column = Union[int, str]  # Numbers count from 1, as in a job.


@dataclass(frozen=True)
class PointData:
    points: Floats
    fields: dict[Column, Any]  # A missing value is NaN, and a missing name None.
    normals: Optional[Floats]
    lines: Integers
    axis_names: list[str]


def _listed(columns: Union[Column, Sequence[Column]]) -> list[Column]:
    return [columns] if isinstance(columns, (int, str)) else list(columns)


def read_points(path: Path, columns: Union[Column, Sequence[Column]] = (),
                fields: Union[Column, Sequence[Column]] = (), *, time: Optional[Column] = None,
                normals: bool = False, skip_missing_points: bool = False,
                format: Optional[str] = None, delimiter: Optional[str] = None,
                decimal: Optional[str] = None, encoding: Optional[str] = None,
                header: Optional[bool] = None, skip: int = 0, footer: Optional[int] = None,
                missing: Sequence[float] = (), dataset: Optional[str] = None,
                transposed: Optional[bool] = None, select: Optional[Mapping[str, int]] = None,
                comm: Communicator = None) -> PointData:
    """Reads any format that the command does, with the options that its `points` takes.

    `fields` are further columns. So is `time`, whose dates become days since 1970.
    """
    wanted = _listed(fields)
    file = _core.FileOptions(
        format=format, delimiter=delimiter, decimal=decimal, encoding=encoding, header=header,
        skip=skip, footer=footer, missing=np.ravel(missing).tolist(), dataset=dataset,
        transposed=transposed, select=dict(select or {}))
    found = _core.read_points(handle_of(comm), path, _core.ReadRequest(
        file=file, columns=_listed(columns), fields=wanted, time=time, normals=bool(normals),
        skip_missing_points=bool(skip_missing_points)))
    read = {}
    for column, values, names in zip(wanted + [time or ""], found["fields"], found["classes"]):
        read[column] = flat(values)
        if names:
            places = np.nan_to_num(read[column], nan=len(names)).astype(int)
            read[column] = np.array([*names, None], dtype=object)[places]
    return PointData(found["points"], read, found["normals"], found["lines"], found["axis_names"])


def _loaded(item: Any) -> Any:
    if not hasattr(item, "keys"):
        return item.asstr()[()] if item.dtype.kind == "S" else item[()]
    found = {name: value.item() if isinstance(value, np.generic) else value
             for name, value in item.attrs.items()}
    found.update({name: _loaded(child) for name, child in item.items()})
    if {"data", "indices", "indptr", "shape"} <= found.keys():
        import scipy.sparse
        parts = tuple(found.pop(name) for name in ("data", "indices", "indptr"))
        found["matrix"] = scipy.sparse.csr_matrix(parts, shape=tuple(found["shape"]))
    return found


def load_result(path: Path, group: str = "/") -> dict[str, Any]:
    """Returns a result file, or one group of it, as nested dicts of its attributes and arrays.

    A stored matrix is a SciPy matrix, under the key "matrix" of its group.
    """
    import h5py
    try:
        with h5py.File(path, "r") as file:
            if "format_version" not in file.attrs:
                raise InputError(f"{path} is not a result file of Samplet")
            if group not in file:
                raise InputError(f"{path} has no group '{group}'; it has {', '.join(file)}")
            result: dict[str, Any] = _loaded(file[group])
            return result
    except OSError as error:
        raise InputError(f"{path}: cannot read it as HDF5: {error}") from error
