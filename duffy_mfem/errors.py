"""The package's exception and warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[Warning] | None] = ContextVar("held", default=None)
_OUR_MODULES = ("duffy_mfem", "contextlib", "functools")


class InputError(ValueError):
    """A mesh, an option or a coefficient cannot be used. The message names the cause.

    Under mpirun, every rank raises it.

    Example:
        >>> import duffy_mfem as dm
        >>> try:
        ...     dm.solve("meshes/nozzle.msh", dirichlet={"lid": 1})
        ... except dm.InputError as error:
        ...     print(str(error).split(";")[0])
        unknown boundary tag 'lid'
    """


class ComplexValues(InputError):
    """Complex values have met a real space. A solve then starts again in complex numbers."""


class NoSolutionYet(InputError):
    """The discrete problem could not be solved, but one of a higher order might be."""


class Singular(InputError):
    """A matrix cannot be factored."""


class MeshWarning(UserWarning):
    """A mesh can be used, but probably not as its author hopes.

    Example:
        >>> import warnings
        >>> import duffy_mfem as dm
        >>> with warnings.catch_warnings(action="error", category=dm.MeshWarning):
        ...     mesh = dm.read_mesh("meshes/nozzle.msh")  # would now raise on a doubtful mesh
    """


class ConvergenceWarning(UserWarning):
    """A solve did not reach its tolerance, and its result has `converged` false.

    Example:
        >>> import warnings
        >>> import duffy_mfem as dm
        >>> with warnings.catch_warnings(action="ignore", category=dm.ConvergenceWarning):
        ...     dm.solve("meshes/nozzle.msh", max_iterations=2).converged
        False
    """


@contextmanager
def held_warnings() -> Iterator[list[Warning]]:
    """Collects, and does not issue, the warnings that the package gives in this thread."""
    held: list[Warning] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issues a warning that points at the user's own line, however deep in the package it arose."""
    if (held := _held.get()) is not None:
        held.append(category(message))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).startswith(_OUR_MODULES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
