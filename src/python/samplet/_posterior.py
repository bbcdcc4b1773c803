"""A solved regression, as it is called and pickled, and the results that it gives."""

from dataclasses import dataclass
from typing import Any, Mapping, Optional

import numpy as np

from . import _core
from ._arguments import Communicator, Floats, Integers, flat, handle_of, on_all_ranks
from ._summands import kernel_from, to_core, unpickled
from .errors import InputError


@dataclass(frozen=True)
class Accuracy:
    """The largest errors, in exact standard deviations, and how they were found."""

    mean_error: float
    std_error: float
    sites: int
    method: str


@dataclass(frozen=True)
class Prediction:
    """The median and the ends of the 95 % interval come only with a transform or a link.

    The mean and the interval of a new measurement, whose names end in `_observed`, come only with a
    transform. The latent field comes with any likelihood but the Gaussian.
    """

    mean: Floats
    std: Floats
    median: Optional[Floats]
    lower: Optional[Floats]
    upper: Optional[Floats]
    accuracy: Accuracy
    mean_observed: Optional[Floats] = None
    lower_observed: Optional[Floats] = None
    upper_observed: Optional[Floats] = None
    latent_mean: Optional[Floats] = None
    latent_std: Optional[Floats] = None


@dataclass(frozen=True)
class Averages:
    """Only zones have names, and a `weight`, which turns an average into a total."""

    mean: Floats
    std: Floats
    std_sampling_error: Optional[Floats]  # It is there if draws were needed.
    exceedance: Optional[Floats]  # It has a row for each threshold.
    accuracy: Accuracy
    names: Optional[list[str]]
    weight: Optional[Floats]


@dataclass(frozen=True)
class Validation:
    prediction: Prediction
    fold: Integers  # It is -1 for a row that was never held out.
    scores: dict[str, float]


@dataclass(frozen=True)
class Diagnosis:
    residuals: Floats  # These are the leave-one-out errors, in standard deviations.
    coverage: float
    spread: float
    outliers: int
    outlier_rows: list[int]


def _stored(model: _core.Model) -> dict[str, Any]:
    """Returns the model as plain data, which is what a pickle has."""
    names = ("noise", "trend", "known_mean", "lonlat", "log", "likelihood", "degrees_of_freedom",
             "reml")
    return {"kernel": [kernel_from(summand) for summand in model.kernel],
            "has_time": model.kernel[0].has_time, **{name: getattr(model, name) for name in names}}


def _restored(stored: Mapping[str, Any], columns: int) -> _core.Model:
    model = dict(stored)
    kernels = [unpickled(kernel) for kernel in model.pop("kernel")]
    # Pickles of earlier releases show a time only by its scale.
    has_time = model.pop("has_time", getattr(kernels[0], "time_scale", None) is not None)
    return _core.Model(kernel=[to_core(each, columns, has_time) for each in kernels], **model)


class _Posterior:
    """Holds what defines the process. The process is not pickled, but solved again when needed."""

    complete: Optional[Any] = None  # This marks the training rows that were used, if any has a gap.

    def __init__(self, comm: Communicator, *definition: dict[str, Any]) -> None:
        self.comm = comm
        self.definition = definition
        self.accuracy: Optional[Accuracy] = None
        self._process: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_process": None}

    def call(self, method: str, *arguments: Any) -> Any:
        # A call that fails or is interrupted may leave the solver half built.
        process, self._process = self._process, None
        if process is None:
            data, model, solver = self.definition
            process = _core.Process(handle_of(self.comm), _core.Observations(**data),
                                    _restored(model, data["points"].shape[1]),
                                    _core.Accuracy(**solver))
        result = getattr(process, method)(*arguments)
        self._process = process
        return result

    def per_training_row(self, column: Optional[Floats]) -> Any:
        if column is None or self.complete is None:
            return flat(column)
        values = np.full(len(self.complete), np.nan)
        values[self.complete] = flat(column)
        return values

    def prediction(self, method: str, *arguments: Any) -> Prediction:
        return self.as_prediction(self.call(method, *arguments), method == "leave_one_out")

    def as_prediction(self, found: dict[str, Any], at_training_rows: bool) -> Prediction:
        self.accuracy = accuracy = Accuracy(**found.pop("check"))
        shaped = self.per_training_row if at_training_rows else flat
        return Prediction(**{name: shaped(part) for name, part in found.items()}, accuracy=accuracy)

    def averages(self, names: Optional[list[str]], method: str, *arguments: Any) -> Averages:
        found = self.call(method, *arguments)
        self.accuracy = accuracy = Accuracy(**found.pop("check"))
        shares = found.pop("exceedance")
        return Averages(**{name: flat(part) for name, part in found.items()}, names=names,
                        exceedance=None if shares is None else shares.T, accuracy=accuracy)

    def used_rows(self, column: Integers) -> Integers:
        """Picks the entries of the training rows that were used."""
        data = self.definition[0]
        first = 0 if self.comm is None else sum(self.comm.allgather(len(column))[:self.comm.rank])
        rows = np.array(data.get("lines", ()), np.int64) - first - 1
        with on_all_ranks(self.comm):
            if "lines" not in data and len(column) == len(data["points"]):
                return column
            if "lines" not in data or ((rows < 0) | (rows >= len(column))).any():
                raise InputError("by must have one label for each training row")
        return column[rows]
