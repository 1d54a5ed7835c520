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


def _sample_product(name: str, dtype: type) -> Any:
    """Applies a small fixed operator, with its gather and scatter, in one instruction set."""
    module = getattr(load(f"kernels_{name}"), np.dtype(dtype).type.__name__)
    cells, table = 19, np.array([[3.0, 1, -1], [0, 2, 0], [-1, 1, 3]])
    slots, numbers = np.arange(9, dtype=np.int32), np.arange(cells * 8, dtype=np.int32) % 23
    starts = np.arange(cells, dtype=np.int32)
    group = module.Group(module.H1Action(table, table), slots[:8], slots[8:], numbers, None, starts)
    group.set_factors(0, np.arange(4.0 * cells * 9).reshape(4, cells, 9) % 3, 1.0)
    x: Any = np.arange(23 + cells, dtype=dtype) % 5
    y = np.zeros_like(x)
    group.apply(x[:23], x[23:], y[:23], y[23:])
    return y


@cache
def _passes_self_check(name: str) -> bool:
    """Compares AVX-512, which few test machines have, with the portable kernels.

    The sample is made of small whole numbers, so the two must agree exactly.
    """
    return name != "avx512" or all(
        np.array_equal(_sample_product(name, dtype), _sample_product("portable", dtype))
        for dtype in (np.float64, np.float32)
    )


def instruction_set() -> str:
    """Returns the instruction set that DUFFY_MFEM_ISA names, or else the widest sound one."""
    supported = instruction_sets()
    chosen = os.environ.get("DUFFY_MFEM_ISA") or next(filter(_passes_self_check, supported))
    if chosen not in supported:
        raise InputError(f"DUFFY_MFEM_ISA is {chosen}; this processor runs {', '.join(supported)}")
    return chosen


def kernels(dtype: DTypeLike = np.float64) -> Any:
    """Returns the kernels for a scalar type, compiled for the chosen instruction set."""
    threads.update_default()
    return getattr(load(f"kernels_{instruction_set()}"), np.dtype(dtype).type.__name__)
