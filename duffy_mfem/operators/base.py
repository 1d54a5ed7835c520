"""Operators and solvers that work on NumPy arrays and are also PyMFEM's own kind of object."""

import threading
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..arrays import Floats, Scalars, real_array
from ..errors import InputError
from ..runtime.pymfem import as_array, mfem
from ..spaces.ordering import Ordering


class LinearMap:
    """What our mfem.Operators and mfem.Solvers have in common. They act on true DOFs.

    The public methods take vectors in the user's ordering, and `_apply` takes them in ours.

    Attributes:
        size: The length of this rank's part of a vector.
    """

    size: int

    def _set_size(self, size: int, is_symmetric: bool, ordering: Ordering | None) -> None:
        self.size, self._is_symmetric, self._ordering = size, is_symmetric, ordering or Ordering()
        self._lock = threading.RLock()  # kernels and smoothers keep work arrays between their steps

    def _apply(self, x: Floats, y: Floats) -> None:
        """Writes the product to y, which shares no memory with x."""
        raise NotImplementedError

    def _apply_transposed(self, x: Floats, y: Floats) -> None:
        if not self._is_symmetric:
            raise InputError(f"{type(self).__name__} has no transpose for this equation")
        self._apply(x, y)

    def _checked(self, vector: Any) -> Any:
        array = as_array(vector) if isinstance(vector, mfem.Vector) else vector
        if np.shape(array) != (self.size,):
            raise InputError(
                f"{type(self).__name__} has size {self.size}, but the vector's shape is "
                f"{np.shape(array)}; it acts on true DOFs"
            )
        return array

    def _source(self, vector: Any) -> Floats:
        """Returns a user's vector as a contiguous array in our ordering."""
        return self._ordering.inward(real_array(self._checked(vector), "the vector"))

    def _target(self, vector: Any) -> Floats:
        array = self._checked(vector)
        if not (isinstance(array, np.ndarray) and array.dtype == float and array.flags.carray):
            raise InputError(
                "the result needs an mfem.Vector, or a contiguous, writable array of float64"
            )
        return array

    def _multiply(self, x: Any, y: Any, transposed: bool) -> None:
        source, target = self._source(x), self._target(y)
        apply = self._apply_transposed if transposed else self._apply
        with self._lock:
            if self._ordering.blocks == 1:
                apply(source.copy() if np.may_share_memory(source, target) else source, target)
            else:
                apply(source, result := np.empty(self.size))
                self._ordering.outward(result, target)

    def _product(self, x: Scalars, transposed: bool) -> Scalars:
        if np.iscomplexobj(x):
            return self._product(x.real, transposed) + 1j * self._product(x.imag, transposed)
        y = np.empty(self.size)
        self._multiply(x, y, transposed)
        return y

    def Mult(self, x: Any, y: Any) -> None:
        """Applies the map to a vector.

        Args:
            x: An `mfem.Vector` or a real array of length `size`.
            y: An `mfem.Vector` or a contiguous array of float64, for the result. It may be x.
        """
        self._multiply(x, y, transposed=False)

    def MultTranspose(self, x: Any, y: Any) -> None:
        """Applies the transpose of the map to a vector.

        Args:
            x: An `mfem.Vector` or a real array of length `size`.
            y: An `mfem.Vector` or a contiguous array of float64, for the result. It may be x.
        """
        self._multiply(x, y, transposed=True)

    def __matmul__(self, x: Scalars) -> Scalars:
        """Returns the product with a real or complex NumPy vector, as a new array."""
        return self._product(x, transposed=False)

    def aslinearoperator(self) -> Any:
        """Returns the same map as a `scipy.sparse.linalg.LinearOperator`."""
        return LinearOperator(
            (self.size, self.size),
            lambda x: self._product(np.ravel(x), transposed=False),
            lambda x: self._product(np.ravel(x), transposed=True),
            dtype=float,
        )


class Operator(LinearMap, mfem.Operator):  # type: ignore[misc]
    """A square mfem.Operator."""

    def __init__(
        self, size: int, is_symmetric: bool = True, ordering: Ordering | None = None
    ) -> None:
        mfem.Operator.__init__(self, size)
        self._set_size(size, is_symmetric, ordering)


class Solver(LinearMap, mfem.Solver):  # type: ignore[misc]
    """An mfem.Solver, which approximates the inverse of an operator."""

    def __init__(
        self, size: int, is_symmetric: bool = True, ordering: Ordering | None = None
    ) -> None:
        mfem.Solver.__init__(self, size)
        self._set_size(size, is_symmetric, ordering)

    def SetOperator(self, op: Any) -> None:
        """Checks the size of an operator, and otherwise ignores it.

        MFEM's iterative solvers call this, but our solvers are set up when they are made.

        Args:
            op: An `mfem.Operator`.
        """
        if op.Height() != self.size:
            raise InputError(
                f"{type(self).__name__} has size {self.size}, but the operator has {op.Height()}"
            )
