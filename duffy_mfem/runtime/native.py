"""Loads the compiled modules that do not depend on MFEM."""

import ctypes
import importlib
import importlib.util
import os
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..errors import InputError

APT_PACKAGES = {"hypre": "libhypre-dev", "metis": "libmetis-dev", "mumps": "libmumps-dev"}
REBUILD = (
    "pip install scikit-build-core nanobind swig && "
    "pip install --no-build-isolation --no-deps --force-reinstall ."
)


def require_mpi4pys_mpi(library: str, name: str) -> None:
    """Starts MPI. Two MPI libraries in one process would crash on the first communicator."""
    paths = library, str(importlib.import_module("mpi4py.MPI").__file__)
    entries = (getattr(ctypes.CDLL(path), "MPI_Init", None) for path in paths)
    if len({ctypes.cast(entry, ctypes.c_void_p).value for entry in entries if entry}) > 1:
        raise ImportError(
            f"{name} and mpi4py use different MPI libraries. With the mpicc of {name}'s MPI run: "
            "MPICC=mpicc pip install --force-reinstall --no-cache-dir --no-binary mpi4py mpi4py"
        )


def load(name: str) -> Any:
    return importlib.import_module(f"duffy_mfem.native._{name}")


def is_built(name: str) -> bool:
    return importlib.util.find_spec(f"duffy_mfem.native._{name}") is not None


def bridge(name: str, purpose: str) -> Any:
    """The bridge to hypre, METIS or MUMPS, with MPI started."""
    if not is_built(name):
        raise InputError(
            f"{purpose} needs {name}, which this build lacks: install libopenmpi-dev and "
            f"{APT_PACKAGES[name]}, then reinstall duffy_mfem with pip's --no-cache-dir"
        )
    spec = importlib.util.find_spec(f"duffy_mfem.native._{name}")
    require_mpi4pys_mpi(str(spec and spec.origin), name)
    return load(name)


def instruction_sets() -> list[str]:
    """Those that this processor runs, widest first."""
    return list(load("cpu").instruction_sets)


def instruction_set() -> str:
    supported = instruction_sets()
    chosen = os.environ.get("DUFFY_MFEM_ISA") or supported[0]
    if chosen not in supported:
        raise InputError(f"DUFFY_MFEM_ISA is {chosen}; this processor runs {', '.join(supported)}")
    return chosen


def kernels(dtype: DTypeLike = np.float64) -> Any:
    return getattr(load(f"kernels_{instruction_set()}"), np.dtype(dtype).name)
