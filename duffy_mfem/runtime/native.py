"""Loads the compiled modules that do not depend on MFEM."""

import ctypes
import importlib
import importlib.util
import os
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..errors import InputError
from . import mpi, threads

APT_PACKAGES = {"hypre": "libhypre-dev", "metis": "libmetis-dev", "mumps": "libmumps-dev"}
REBUILD = (
    "pip install scikit-build-core nanobind swig cmake ninja && "
    "pip install --no-build-isolation --no-deps --force-reinstall ."
)


def require_mpi4pys_mpi(library: str, name: str) -> None:
    """Starts MPI, and raises an ImportError unless a shared library can use the same MPI.

    Two MPI libraries in one process would crash on the first communicator.
    """
    cure = (
        f"Set MPI4PY_LIBMPI to the libmpi.so of {name}'s MPI, or with that MPI's mpicc run: "
        "MPICC=mpicc pip install --force-reinstall --no-cache-dir --no-binary mpi4py mpi4py"
    )
    paths = library, str(mpi.start().__file__)
    try:
        entries = [getattr(ctypes.CDLL(path), "MPI_Init", None) for path in paths]
    except OSError as error:
        raise ImportError(
            f"{name} cannot be loaded: {error}. If its libraries have changed, rebuild in "
            f"duffy_mfem's source folder: {REBUILD}\nOtherwise mpi4py may use another MPI. {cure}"
        ) from None
    if len({ctypes.cast(entry, ctypes.c_void_p).value for entry in entries if entry}) > 1:
        raise ImportError(f"{name} and mpi4py use different MPI libraries. {cure}")


@cache
def load(name: str) -> Any:
    """Imports one of the compiled modules."""
    return importlib.import_module(f"duffy_mfem.native._{name}")


def is_built(name: str) -> bool:
    """Tells whether this build has one of the optional compiled modules."""
    return importlib.util.find_spec(f"duffy_mfem.native._{name}") is not None


def bridge(name: str, purpose: str) -> Any:
    """Starts MPI and returns the bridge to hypre, METIS or MUMPS.

    If the build lacks that bridge, the error says that `purpose` needs it.
    """
    if not is_built(name):
        raise InputError(
            f"{purpose} needs {name}, which this build lacks: install libopenmpi-dev and "
            f"{APT_PACKAGES[name]}, then reinstall duffy_mfem with pip's --no-cache-dir"
        )
    spec = importlib.util.find_spec(f"duffy_mfem.native._{name}")
    require_mpi4pys_mpi(str(spec and spec.origin), name)
    return load(name)


def instruction_sets() -> list[str]:
    """Lists the instruction sets that this processor runs, widest first."""
    return list(load("cpu").instruction_sets)


def instruction_set() -> str:
    """Returns the instruction set that DUFFY_MFEM_ISA names, or else the widest one."""
    supported = instruction_sets()
    chosen = os.environ.get("DUFFY_MFEM_ISA") or supported[0]
    if chosen not in supported:
        raise InputError(f"DUFFY_MFEM_ISA is {chosen}; this processor runs {', '.join(supported)}")
    return chosen


def kernels(dtype: DTypeLike = np.float64) -> Any:
    """Returns the kernels for a scalar type, compiled for the chosen instruction set."""
    threads.update_default()
    return getattr(load(f"kernels_{instruction_set()}"), np.dtype(dtype).type.__name__)
