"""Kernels. A regression fits what is None, and the algebra takes 1 for it."""

import inspect
import math
from dataclasses import dataclass, field
from typing import Any, Callable, Mapping, Optional, Sequence, Union

import numpy as np

from .errors import InputError

__all__ = ["Cubic", "Custom", "Exponential", "Gaussian", "Kernel", "Linear", "LocalVariance",
           "Matern", "Multiquadric", "Radial", "RationalQuadratic", "Spherical", "Sum", "ThinPlate",
           "Wendland"]


@dataclass(frozen=True)
class LocalVariance:
    """A variance that a regression has fitted over its domain, for `variance="local"`."""

    average: float
    grid: Any = field(repr=False)


Lengths = Union[float, Sequence[Optional[float]], str, None]
Angles = Union[float, Sequence[float]]
Variance = Union[float, str, LocalVariance, None]
Period = Union[float, str, None]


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
    def summands(self) -> list["Summand"]:
        raise NotImplementedError


class Sum(Kernel):
    def __init__(self, first: Kernel, second: Kernel) -> None:
        self.first = first
        self.second = second

    @property
    def summands(self) -> list["Summand"]:
        return self.first.summands + self.second.summands

    def __repr__(self) -> str:
        return f"{self.first!r} + {self.second!r}"


class Summand(Kernel):
    """`period` multiplies the kernel by a periodic factor, in the time or in the only coordinate.
    `depends_on` is "all", "space" or "time". A regression also takes "local" as the variance, and
    "auto" as the period."""

    family = ""
    # If one of these parameters is None, a fit starts it from its default.
    fitted_from_default: tuple[str, ...] = ()
    # Pickles of earlier releases lack these three.
    period: Period = None
    period_scale: Optional[float] = None
    depends_on = "all"

    def __init__(self, variance: Variance, period: Period, period_scale: Optional[float],
                 depends_on: str) -> None:
        self.variance = variance
        self.period = period
        self.period_scale = period_scale
        self.depends_on = depends_on

    @property
    def summands(self) -> list["Summand"]:
        return [self]


class Stationary(Summand):
    """`length_scale` is one length, one per axis, or "per-axis". `angle` is one angle in degrees,
    or three in 3D. In the algebra, a `time_scale` makes the last coordinate a time."""

    def __init__(self, length_scale: Lengths = None, variance: Variance = None,
                 angle: Angles = 0.0, time_scale: Optional[float] = None, *, period: Period = None,
                 period_scale: Optional[float] = None, depends_on: str = "all") -> None:
        super().__init__(variance, period, period_scale, depends_on)
        self.length_scale = length_scale
        self.angle = angle
        self.time_scale = time_scale


class Exponential(Stationary):
    """variance * exp(-r), for the distance r in length scales."""

    family = "exponential"


class Gaussian(Stationary):
    """variance * exp(-r^2 / 2)"""

    family = "gaussian"


class Matern(Stationary):
    """The Matern kernel with the argument sqrt(2 smoothness) r, as in scikit-learn."""

    family = "matern"
    fitted_from_default = ("smoothness",)

    def __init__(self, smoothness: Optional[float] = 0.5, length_scale: Lengths = None,
                 variance: Variance = None, angle: Angles = 0.0, time_scale: Optional[float] = None,
                 *, period: Period = None, period_scale: Optional[float] = None,
                 depends_on: str = "all") -> None:
        super().__init__(length_scale, variance, angle, time_scale, period=period,
                         period_scale=period_scale, depends_on=depends_on)
        self.smoothness = smoothness


class Spherical(Stationary):
    """variance * (1 - 1.5 r + 0.5 r^3) up to r = 1, and 0 beyond"""

    family = "spherical"


class Wendland(Stationary):
    """variance * (1 - r)^4 (1 + 4 r) up to r = 1, and 0 beyond"""

    family = "wendland"


class RationalQuadratic(Stationary):
    """variance * (1 + r^2 / (2 alpha))^-alpha, as in scikit-learn"""

    family = "rational_quadratic"
    fitted_from_default = ("alpha",)

    def __init__(self, alpha: Optional[float] = 1.0, length_scale: Lengths = None,
                 variance: Variance = None, angle: Angles = 0.0, time_scale: Optional[float] = None,
                 *, period: Period = None, period_scale: Optional[float] = None,
                 depends_on: str = "all") -> None:
        super().__init__(length_scale, variance, angle, time_scale, period=period,
                         period_scale=period_scale, depends_on=depends_on)
        self.alpha = alpha


class ThinPlate(Stationary):
    """variance * r^2 log(r), for interpolation with a polynomial of degree 1 or more"""

    family = "thin_plate"


class Linear(Stationary):
    """-variance * r, for interpolation with a polynomial"""

    family = "linear"


class Cubic(Stationary):
    """variance * r^3, for interpolation with a polynomial of degree 1 or more"""

    family = "cubic"


class Multiquadric(Stationary):
    """-variance * sqrt(1 + r^2), for interpolation with a polynomial"""

    family = "multiquadric"


class Radial(Stationary):
    """variance * function(r). The function takes an array of distances in length scales, and is
    tabulated. It may also be a formula, such as "exp(-r) * (1 + r)"."""

    def __init__(self, function: Union[Callable[..., Any], str], length_scale: Lengths = None,
                 variance: Variance = None, angle: Angles = 0.0, time_scale: Optional[float] = None,
                 *, period: Period = None, period_scale: Optional[float] = None,
                 depends_on: str = "all") -> None:
        super().__init__(length_scale, variance, angle, time_scale, period=period,
                         period_scale=period_scale, depends_on=depends_on)
        self.function = function


class Custom(Summand):
    """variance * function(X, Y, **parameters), which returns a row for each point of X and a column
    for each of Y.

    A regression fits the parameters that have `bounds`, each a pair, and starts at their values.
    """

    def __init__(self, function: Callable[..., Any], parameters: Optional[Mapping[str, Any]] = None,
                 bounds: Optional[Mapping[str, tuple[float, float]]] = None,
                 variance: Variance = 1.0, *, period: Period = None,
                 period_scale: Optional[float] = None, depends_on: str = "all") -> None:
        super().__init__(variance, period, period_scale, depends_on)
        self.function = function
        self.parameters = parameters
        self.bounds = bounds


def summands_of(kernel: Union[Kernel, Sequence[Kernel]]) -> list[Summand]:
    kernels = kernel if isinstance(kernel, (list, tuple)) else [kernel]
    if not kernels or not all(isinstance(each, Kernel) for each in kernels):
        raise InputError(f"expected a kernel such as samplet.Matern(), not {kernel!r}")
    return [summand for each in kernels for summand in each.summands]


def to_core(kernel: Stationary, axes: int, absent: float, timed: bool = False) -> dict[str, Any]:
    """Describes an exponential, Gaussian or Matern kernel by a dict, as pickles of format 1 do.

    `absent` stands for each parameter that is None.
    """
    def number(name: str, value: Any) -> float:
        if value is not None and not 0 < float(value) < math.inf:
            raise InputError(f"a kernel's {name} must be positive, not {value}")
        return absent if value is None else float(value)

    if (not isinstance(kernel, (Exponential, Gaussian, Matern)) or kernel.period is not None
            or kernel.depends_on != "all"):
        raise InputError(f"a dict cannot describe {kernel!r}")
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


def from_core(summands: Sequence[Mapping[str, Any]]) -> Kernel:
    """Returns the sum of the kernels that such dicts describe."""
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
