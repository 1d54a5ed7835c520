"""Reads a solution that was saved."""

import os
import stat

from ..errors import InputError
from .solution import Solution


def load(path: str | os.PathLike[str]) -> Solution:
    """Reads a solution that `Solution.save` wrote as .npz, with its mesh and tags, without loss.

    Nothing in the file is run as code. It may have been written on any number of ranks. Under
    mpirun, each rank that calls this gets the whole solution, and needs no other rank to use it.

    Args:
        path: The file.

    Returns:
        The `Solution`. Its attributes, such as `ranks` and `seconds`, are those of the solve.

    Raises:
        InputError: The file is missing or damaged, is from a later release, or would not fit in
            memory.

    Example:
        >>> import duffy_mfem as dm
        >>> dm.solve("meshes/nozzle.msh", 4, source="x", dirichlet="x").save("u.npz")
        >>> print(dm.load("u.npz")((0.5, 0.25)).round(6))
        0.5
    """
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"expected the name of a file, not {path!r:.80}")
    solution = Solution.__new__(Solution)
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise OSError("it is not a regular file")
        with open(path, "rb") as stream:
            solution._restore(stream)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return solution
