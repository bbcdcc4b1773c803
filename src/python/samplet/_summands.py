"""Converts kernels to the summands of the compiled layer, and back."""

import math
from typing import Any, Callable, Mapping, Optional, Sequence, Union

import numpy as np

from . import _core
from ._arguments import Floats, one_of
from .errors import InputError
from .kernels import Custom, Kernel, LocalVariance, Radial, Stationary, Summand, from_core


class _OfDistances:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, distances: Floats) -> Floats:
        # The table also has distances at which the function may overflow, and is never needed.
        with np.errstate(all="ignore"):
            try:
                values = self.function(distances)
            except (TypeError, ValueError):
                values = [self.function(r) for r in distances]  # It may take one number only.
        return _with_shape(values, distances.shape)


class _OfPoints:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, x: Floats, y: Floats, parameters: dict[str, float]) -> Floats:
        variance = parameters.pop("variance")
        return variance * _with_shape(self.function(x, y, **parameters), (len(x), len(y)))


def _with_shape(values: Any, shape: tuple[int, ...]) -> Floats:
    if np.shape(values) != shape or np.iscomplexobj(values):
        raise InputError(f"the kernel's function must return real numbers of the shape {shape}, "
                         f"but gave the shape {np.shape(values)}")
    return np.asarray(values, dtype=np.float64)


def _custom(kernel: Custom, fits: bool) -> _core.Summand:
    values, bounds = dict(kernel.parameters or {}), dict(kernel.bounds or {})
    if not callable(kernel.function):
        raise InputError("Custom takes a function of two tables of points")
    if taken := {"variance", "period", "period_scale"} & {*values, *bounds}:
        raise InputError(f"a parameter of the function cannot be called {min(taken)}")
    own = [_core.KernelParameter(name, math.nan if values.get(name) is None else values[name],
                                 bounds.get(name) if fits else None)
           for name in {**values, **bounds}]
    return _core.Summand.of_points(_OfPoints(kernel.function), own)


def _function(kernel: Summand, fits: bool) -> _core.Summand:
    if isinstance(kernel, Custom):
        return _custom(kernel, fits)
    if not isinstance(kernel, Radial):
        return _core.Summand.of_family(kernel.family)
    if isinstance(kernel.function, str):
        return _core.Summand.of_formula(kernel.function)
    if not callable(kernel.function):
        raise InputError("Radial takes a function of the distance, or a formula of r")
    return _core.Summand.of_distance(_OfDistances(kernel.function))


def _numbers(name: str, given: Any, axes: int, fits: bool) -> list[float]:
    if name == "angle":
        if np.size(given) not in (1, 3):
            raise InputError("a kernel has one angle, or three in 3D")
        return [float(angle) for angle in np.ravel(given)]
    word = {"length_scale": "per-axis", "variance": "local", "period": "auto"}.get(name)
    if isinstance(given, str):
        if given != word or not (fits or name == "length_scale"):
            raise InputError(f"a kernel's {name} must be a number here, not {given!r}")
        given = [None] * (axes if name == "length_scale" else 1)
    if np.size(given) == 0:
        raise InputError(f"a kernel's {name} needs a value")
    for value in np.ravel(given):
        if value is not None and not 0 < float(value) < math.inf:
            raise InputError(f"a kernel's {name} must be positive, not {value}")
    return [(math.nan if fits else 1.0) if x is None else float(x) for x in np.ravel(given)]


def to_core(kernel: Summand, columns: int, has_time: Optional[bool] = None) -> _core.Summand:
    """Only a regression says whether it has a time. It fits what the algebra takes as 1."""
    fits = has_time is not None
    part = one_of("depends_on", kernel.depends_on, ["all", "space", "time"])
    needs_time = getattr(kernel, "time_scale", None) is not None or part != "all"
    if needs_time and has_time is False:
        raise InputError("a time_scale needs a Regressor with a time, and so does depends_on")
    summand = _function(kernel, fits)
    if needs_time or has_time:
        summand.set_time(part)
    if kernel.period is not None:
        summand.set_period()
    given = kernel.get_params(False)
    if isinstance(given["variance"], LocalVariance):
        summand.set_local(_core.LocalDeviation(*given["variance"].grid))
        given["variance"] = given["variance"].average
    elif isinstance(given["variance"], str):
        summand.set_local(_core.LocalDeviation())
    own = {**(kernel.parameters or {}), **(kernel.bounds or {})} if isinstance(
        kernel, Custom) else {}
    for name in summand.parameters.keys() - own.keys():
        if given[name] is None and name in kernel.fitted_from_default:
            summand.set_fitted(name)
        else:
            summand.set(name, _numbers(name, given[name], columns - summand.has_time, fits))
    for name in {"length_scale", "time_scale", "period_scale"} - summand.parameters.keys():
        if given.get(name) is not None:
            raise InputError(f"this kernel has no {name}, since " + (
                "it has no period" if name == "period_scale" else f"it depends on {part} alone"))
    return summand


def _family_class(family: str) -> Any:
    return next(each for each in Stationary.__subclasses__() if each.family == family)


def kernel_from(summand: _core.Summand) -> Summand:
    found: dict[str, Any] = {name: values[0] if len(values) == 1 else values
                             for name, values in summand.parameters.items()}
    if summand.local is not None:
        found["variance"] = LocalVariance(found["variance"], summand.local.parts())
    function: Any = getattr(summand.function, "function", summand.function)
    if isinstance(summand.function, _OfPoints):
        shared = {name: found.pop(name, None) for name in ("variance", "period", "period_scale")}
        return Custom(function, found or None, **shared, depends_on=summand.depends_on)
    if function is not None:
        return Radial(function, **found, depends_on=summand.depends_on)
    kernel: Summand = _family_class(summand.family)(**found, depends_on=summand.depends_on)
    return kernel


def sum_of(summands: Sequence[Kernel]) -> Kernel:
    return sum(summands[1:], summands[0])


def unpickled(stored: Union[Summand, Mapping[str, Any]]) -> Summand:
    """Pickles of earlier releases have a dict in place of each kernel."""
    return stored if isinstance(stored, Summand) else from_core([stored]).summands[0]
