"""Stationary kernels. A regression fits what is None, and the algebra takes 1 for it."""

import inspect
import math
from typing import Any, Optional, Sequence, Union

import numpy as np

from .errors import InputError

Lengths = Union[float, Sequence[Optional[float]], str, None]
Angles = Union[float, Sequence[float]]


class Parameters:
    """Follows scikit-learn's protocol, in which the constructor's arguments are the parameters."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        found = {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}
        for name, value in list(found.items()) if deep else []:
            if isinstance(value, Parameters):
                found.update({f"{name}__{key}": inner for key, inner in value.get_params().items()})
        return found

    def set_params(self, **values: Any) -> Any:
        for path in sorted(values, key=len):
            name, _, rest = path.partition("__")
            if path not in self.get_params():
                raise InputError(f"{type(self).__name__} has no parameter '{path}'")
            if rest:
                getattr(self, name).set_params(**{rest: values[path]})
            else:
                setattr(self, name, values[path])
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        shown = [f"{name}={value!r}" for name, value in self.get_params(False).items()
                 if repr(value) != repr(defaults[name].default)]
        return f"{type(self).__name__}({', '.join(shown)})"


class Kernel(Parameters):
    def __add__(self, other: "Kernel") -> "Sum":
        return Sum(self, other) if isinstance(other, Kernel) else NotImplemented

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and all(
            np.array_equal(value, getattr(other, name))
            for name, value in self.get_params(False).items())

    @property
    def summands(self) -> list["Stationary"]:
        raise NotImplementedError


class Sum(Kernel):
    def __init__(self, first: Kernel, second: Kernel) -> None:
        self.first = first
        self.second = second

    @property
    def summands(self) -> list["Stationary"]:
        return self.first.summands + self.second.summands

    def __repr__(self) -> str:
        return f"{self.first!r} + {self.second!r}"


class Stationary(Kernel):
    """`length_scale` is one length, one per axis, or "per-axis". `angle` is one angle in degrees,
    or three in 3D. `time_scale` is for a regression with a time."""

    family = ""

    def __init__(self, length_scale: Lengths = None, variance: Optional[float] = None,
                 angle: Angles = 0.0, time_scale: Optional[float] = None) -> None:
        self.length_scale = length_scale
        self.variance = variance
        self.angle = angle
        self.time_scale = time_scale

    @property
    def summands(self) -> list["Stationary"]:
        return [self]


class Exponential(Stationary):
    """variance * exp(-r), for the distance r in length scales."""

    family = "exponential"


class Gaussian(Stationary):
    """variance * exp(-r^2 / 2)"""

    family = "gaussian"


class Matern(Stationary):
    """The Matern kernel with the argument sqrt(2 smoothness) r, as in scikit-learn."""

    family = "matern"

    def __init__(self, smoothness: Optional[float] = 0.5, length_scale: Lengths = None,
                 variance: Optional[float] = None, angle: Angles = 0.0,
                 time_scale: Optional[float] = None) -> None:
        super().__init__(length_scale, variance, angle, time_scale)
        self.smoothness = smoothness


def summands_of(kernel: Union[Kernel, Sequence[Kernel]]) -> list[Stationary]:
    kernels = kernel if isinstance(kernel, (list, tuple)) else [kernel]
    if not kernels or not all(isinstance(each, Kernel) for each in kernels):
        raise InputError(f"expected a kernel such as samplet.Matern(), not {kernel!r}")
    return [summand for each in kernels for summand in each.summands]


def to_core(kernel: Stationary, axes: int, absent: float, timed: bool = False) -> dict[str, Any]:
    def number(name: str, value: Any) -> float:
        if value is not None and not 0 < float(value) < math.inf:
            raise InputError(f"a kernel's {name} must be positive, not {value}")
        return absent if value is None else float(value)

    lengths: Any = kernel.length_scale
    if isinstance(lengths, str) and lengths == "per-axis":
        lengths = [None] * axes
    angles = np.ravel(kernel.angle).astype(float).tolist()
    if len(angles) not in (1, 3):
        raise InputError("a kernel has one angle, or three in 3D")
    if kernel.time_scale is not None and not timed:
        raise InputError("a time_scale needs a Regressor with a time")
    smoothness = getattr(kernel, "smoothness", None)
    return {"family": kernel.family,
            "smoothness": 0.5 if smoothness is None else number("smoothness", smoothness),
            "length_scale": [number("length_scale", length) for length in np.ravel(lengths)],
            "variance": number("variance", kernel.variance),
            "time_scale": number("time_scale", kernel.time_scale) if timed else 0.0,
            **dict(zip(["angle", "pitch", "roll"], [*angles, 0.0, 0.0]))}


def from_core(summands: Sequence[dict[str, Any]]) -> Kernel:
    kernels: list[Kernel] = []
    for found in summands:
        lengths = found["length_scale"]
        angles = [found["angle"], found["pitch"], found["roll"]]
        shared = (lengths[0] if len(lengths) == 1 else lengths, found["variance"],
                  angles if any(angles[1:]) else angles[0], found["time_scale"] or None)
        if found["family"] == "matern":
            kernels.append(Matern(found["smoothness"], *shared))
        else:
            kernels.append((Gaussian if found["family"] == "gaussian" else Exponential)(*shared))
    return sum(kernels[1:], kernels[0])
