"""What the library raises. Under MPI, every rank gets the same exception."""


class Error(Exception):
    """The base of the others."""


class InputError(Error, ValueError):
    """An argument or a file is wrong."""


class NumericalError(Error, ArithmeticError):
    """A matrix is not positive definite, a tolerance is missed, or a fit does not converge."""


class ResourceError(Error, MemoryError):
    """Memory or disk would run out, or a stated limit is exceeded."""


class SampletWarning(UserWarning):
    """Something may spoil the result. The message names a remedy."""
