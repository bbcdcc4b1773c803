"""Loads the compiled module, and leaves the interpreter as it was."""

import importlib
import os

# NumPy must load its BLAS first. Otherwise a conda Python would mix its OpenBLAS with ours.
import numpy.linalg  # noqa: F401

# Many MPI libraries link UCX, which takes over signals as it loads unless it is told not to.
NO_SIGNAL_HANDLERS = {"UCX_DEBUG_SIGNO": "0", "UCX_ERROR_SIGNALS": ""}


def _load_core() -> None:
    added = {name: value for name, value in NO_SIGNAL_HANDLERS.items() if name not in os.environ}
    os.environ.update(added)
    try:
        importlib.import_module("._core", __package__)
    except ImportError as error:
        raise ImportError(f"Samplet's library cannot be loaded into this Python ({error}): build "
                          "it in the same environment as Python, NumPy and mpi4py") from error
    finally:
        for name in added:
            del os.environ[name]


_load_core()
