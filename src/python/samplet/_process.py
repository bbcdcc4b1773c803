"""Finds out whether this process may join an MPI job, and whose MPI it has loaded."""

import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, Optional

from . import _core

RANK_VARIABLES = ("PMIX_NAMESPACE", "PMIX_RANK", "PMI_RANK", "PMI_FD")


def _first_line(text: str) -> str:
    return " ".join(text.strip("\0").splitlines()[0].split())


def other_mpi() -> Optional[str]:
    """Names the library behind mpi4py, if that is imported and is not Samplet's."""
    module = sys.modules.get("mpi4py.MPI")
    if module is None:
        return None
    theirs = _first_line(module.Get_library_version())
    return None if theirs == own_mpi() else theirs


def own_mpi() -> str:
    return _first_line(_core.mpi_library())


def _inherits_a_rank() -> bool:
    """A shell between mpirun and this process is harmless, but an MPI program holds the rank."""
    mine = {f"{name}={os.environ[name]}".encode() for name in RANK_VARIABLES if name in os.environ}
    folder = Path("/proc", str(os.getppid()))
    try:
        while mine and mine <= set((folder / "environ").read_bytes().split(b"\0")):
            if b"/libmpi" in (folder / "maps").read_bytes():
                return True
            folder = Path("/proc", (folder / "stat").read_text().rpartition(")")[2].split()[1])
    except OSError:
        pass  # The ancestor is gone, or belongs to another user.
    return False


def must_start_alone() -> bool:
    """A worker inherits the launcher's variables, but the rank that they name is its parent."""
    multiprocessing = sys.modules.get("multiprocessing")
    if multiprocessing is not None and multiprocessing.current_process().name != "MainProcess":
        return True
    return other_mpi() is not None or _inherits_a_rank()


class _Mpi4pyGuard:
    """A started Open MPI takes the calls of all modules that load later. An mpi4py that was built
    on another MPI would crash in it, so its import is refused."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> None:
        spec = PathFinder.find_spec(name, path) if name == "mpi4py.MPI" else None
        if spec and spec.origin and b"ompi_mpi_comm_world" not in Path(spec.origin).read_bytes():
            raise ImportError(f"mpi4py was built on another MPI than Samplet ({own_mpi()}), which "
                              "has started: import mpi4py first, or build both with the same MPI")


def guard_mpi4py() -> None:
    if own_mpi().startswith("Open MPI"):
        sys.meta_path.insert(0, _Mpi4pyGuard)
