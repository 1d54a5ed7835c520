"""Operators and solvers that work on NumPy arrays and are PyMFEM's own kind of object."""

import threading
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..arrays import Floats, real_array
from ..errors import InputError
from ..runtime.pymfem import as_array, mfem


class SymmetricMap:
    """What our mfem.Operators and mfem.Solvers have in common. They act on true DOFs."""

    size: int
    _lock: Any  # the kernels and the smoothers keep work arrays between their steps

    def _apply(self, x: Floats, y: Floats) -> None:
        raise NotImplementedError

    def _checked(self, vector: Any) -> Any:
        array = as_array(vector) if isinstance(vector, mfem.Vector) else vector
        if np.shape(array) != (self.size,):
            raise InputError(
                f"{type(self).__name__} has size {self.size}, but the vector's shape is "
                f"{np.shape(array)}; it acts on true DOFs"
            )
        return array

    def _source(self, vector: Any) -> Floats:
        return np.ascontiguousarray(real_array(self._checked(vector), "the vector"))

    def _target(self, vector: Any) -> Floats:
        array = self._checked(vector)
        if not (isinstance(array, np.ndarray) and array.dtype == float and array.flags.carray):
            raise InputError(
                "the result needs an mfem.Vector, or a contiguous, writable array of float64"
            )
        return array

    def Mult(self, x: Any, y: Any) -> None:
        source, target = self._source(x), self._target(y)
        with self._lock:
            self._apply(source.copy() if np.may_share_memory(source, target) else source, target)

    def MultTranspose(self, x: Any, y: Any) -> None:
        self.Mult(x, y)

    def __matmul__(self, x: Floats) -> Floats:
        if np.iscomplexobj(x):
            return self @ x.real + 1j * (self @ x.imag)
        y = np.empty(self.size)
        self.Mult(x, y)
        return y

    def aslinearoperator(self) -> Any:
        """The same map as a scipy.sparse.linalg.LinearOperator."""

        def matvec(x: Floats) -> Floats:
            return self @ np.ravel(x)

        return LinearOperator((self.size, self.size), matvec, matvec, dtype=float)


class Operator(SymmetricMap, mfem.Operator):  # type: ignore[misc]
    def __init__(self, size: int) -> None:
        mfem.Operator.__init__(self, size)
        self.size, self._lock = size, threading.RLock()


class Solver(SymmetricMap, mfem.Solver):  # type: ignore[misc]
    def __init__(self, size: int) -> None:
        mfem.Solver.__init__(self, size)
        self.size, self._lock = size, threading.RLock()

    def SetOperator(self, op: Any) -> None:
        """MFEM's iterative solvers call this; ours are set up when they are made."""
        if op.Height() != self.size:
            raise InputError(
                f"{type(self).__name__} has size {self.size}, but the operator has {op.Height()}"
            )
