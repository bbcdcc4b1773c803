"""Splits an estimator's table X into coordinates, a time, and terms of the mean."""

from typing import Any, Optional, Sequence, Union

import numpy as np

from . import _core
from ._arguments import Communicator, Floats, as_floats, on_all_ranks
from .errors import InputError

Column = Union[int, str]  # Numbers count from 0, as in NumPy.


def _as_table(given: Any) -> Any:
    if hasattr(given, "tocsr"):
        raise TypeError("X is a sparse matrix, but dense data are required")
    table = given if hasattr(given, "iloc") or np.ma.isMaskedArray(given) else np.asarray(given)
    if table.ndim != 2:
        raise InputError(f"Expected a 2D array, but X has the shape {table.shape}. Reshape your "
                         "data, with X.reshape(-1, 1) for points on a line")
    if table.shape[1] == 0:
        raise InputError(f"X has 0 feature(s) (shape={table.shape}) while a minimum of 1 is "
                         "required.")
    return table


def _column(table: Any, place: int) -> Any:
    if not hasattr(table, "iloc"):
        return table[:, place]
    column = table.iloc[:, place]
    return column.dt.tz_convert(None) if hasattr(column.dtype, "tz") else column


def _names_of(table: Any) -> Optional[list[str]]:
    names = list(getattr(table, "columns", [0]))
    return names if all(isinstance(name, str) for name in names) else None


def _labels(column: Any) -> list[Optional[str]]:
    """A number's shortest form names its class, so that 1 and 1.0 are the same."""
    if hasattr(column, "isna"):
        column = column.astype(object).where(~column.isna(), None)
    return [None if item is None or item != item else
            str(int(item)) if isinstance(item, float) and item.is_integer() else str(item)
            for item in column.tolist()]


def _codes(labels: Sequence[Optional[str]], names: Sequence[str]) -> Floats:
    places: dict[Optional[str], int] = {name: place for place, name in enumerate(names)}
    return np.array([places.get(label, np.nan) for label in labels], dtype=float).reshape(-1, 1)


class Features:
    """It is made from the training table, and then splits any table with the same columns."""

    def __init__(self, given: Any, time: Optional[Column], covariates: Sequence[Column],
                 classes: Sequence[Column], has_constant: bool, comm: Communicator) -> None:
        with on_all_ranks(comm):
            table = _as_table(given)
            self.count: int = table.shape[1]
            self.names = _names_of(table)
            self._time = self._places([] if time is None else [time])
            self._covariates = self._places(covariates)
            class_places = self._places(classes)
            taken = self._time + self._covariates + class_places
            if len(set(taken)) < len(taken):
                raise InputError("time, covariates and classes must be different columns")
            self.axes = [place for place in range(self.count) if place not in taken]
            if not 1 <= len(self.axes) <= 4 - len(self._time):
                raise InputError(
                    f"X has {len(self.axes + self._time)} coordinates, but 1 to 4 are supported; "
                    "name further features under covariates or classes")
        self._has_constant = has_constant
        self._classes: dict[int, list[str]] = {}
        for place in class_places:
            found = {label for label in _labels(_column(table, place)) if label is not None}
            self._classes[place] = sorted(found if comm is None
                                          else set().union(*comm.allgather(found)))

    def _places(self, columns: Sequence[Column]) -> list[int]:
        places = []
        for column in [columns] if isinstance(columns, (int, str)) else columns:
            if isinstance(column, str) and column in (self.names or []):
                places.append((self.names or []).index(column))
            elif not isinstance(column, str) and -self.count <= column < self.count:
                places.append(int(column) % self.count)
            else:
                raise InputError(f"X has no column {column!r}")
        return places

    def _name(self, place: int) -> str:
        return self.names[place] if self.names else f"column {place}"

    def _class_terms(self) -> dict[int, Any]:
        # The terms of all classes add up to one, so only the first column can lack a constant.
        return {place: _core.ClassTerms(None, _codes(names, names), names,
                                        self._has_constant or number > 0)
                for number, (place, names) in enumerate(self._classes.items())}

    @property
    def term_names(self) -> list[str]:
        return [self._name(place) for place in self._covariates] + [
            f"{self._name(place)}={name}"
            for place, terms in self._class_terms().items() for name in terms.names()]

    def split(self, given: Any, allow_gaps: bool) -> tuple[Floats, Optional[Floats]]:
        """Returns the points with any time last, and the covariates' terms."""
        table = _as_table(given)
        if table.shape[1] != self.count:
            raise InputError(f"X has {table.shape[1]} features, but Regressor is expecting "
                             f"{self.count} features as input.")
        if self.names and _names_of(table) not in (None, self.names):
            raise InputError("The feature names should match those that were passed during fit: "
                             + ", ".join(self.names))
        points = [as_floats(_column(table, place), "X") for place in self.axes + self._time]
        terms = [as_floats(_column(table, place), "X", allow_gaps) for place in self._covariates]
        for place, classes in self._class_terms().items():
            codes = _codes(_labels(_column(table, place)), self._classes[place])
            if not allow_gaps and np.isnan(codes).any():
                raise InputError(f"a class is missing in {self._name(place)}")
            if classes.names():
                terms.append(classes.at(codes, self._classes[place]))
        return np.column_stack(points), np.column_stack(terms) if terms else None
