"""Kernel matrices in samplet coordinates, Gaussian-process regression, and surfaces from scans."""

from typing import TYPE_CHECKING, Any

from . import _loading  # noqa: F401  This must come before any use of _core.
from . import _core, kernels
from ._reporting import show_progress
from .algebra import Matrix, RectangularMatrix, compress
from .analysis import Pursuit, Thresholded, denoise, pursuit, threshold
from .basis import Basis
from .errors import Error, InputError, NumericalError, ResourceError, SampletWarning
from .files import PointData, load_result, read_points
from .interpolation import Interpolant
from .kernels import *  # noqa: F401,F403  A new family then needs no line here.
from .maps import Zones, locate, project, write_map
from .surfaces import Surface, reconstruct_surface

if TYPE_CHECKING:
    from .regressor import Regressor

__version__: str = _core.version
__all__ = [
    "Basis", "Error", "InputError", "Interpolant", "Matrix", "NumericalError", "PointData",
    "Pursuit", "RectangularMatrix", "Regressor", "ResourceError", "SampletWarning", "Surface",
    "Thresholded", "Zones", "compress", "denoise", "load_result", "locate", "project", "pursuit",
    "read_points", "reconstruct_surface", "show_progress", "threshold", "write_map",
]
__all__ += kernels.__all__


def __getattr__(name: str) -> Any:
    # Importing scikit-learn takes a second, so it waits until the estimator is wanted.
    if name == "Regressor":
        from .regressor import Regressor
        return Regressor
    raise AttributeError(f"module 'samplet' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
