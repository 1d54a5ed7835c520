"""Runs one of SciPy's eigensolvers on rank 0, while all ranks apply the operators for it."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ...arrays import Floats
from .pencil import BlockMap, Pencil

T = TypeVar("T")


class Root:
    """Moves blocks between the ranks and rank 0, whose columns have no essential DOFs."""

    def __init__(self, pencil: Pencil) -> None:
        self._pencil, self._comm = pencil, pencil.comm
        self._counts = np.array(self._comm.allgather(len(pencil.free)))

    def gather(self, block: Floats) -> Floats:
        """Returns the columns [free DOF, vector] on rank 0, and no rows elsewhere."""
        own = block.T.take(self._pencil.free, axis=0)
        if self._comm.size == 1:
            return own
        is_root = self._comm.rank == 0
        columns = np.empty((self._pencil.size * is_root, len(block)))
        self._comm.mpi.Gatherv(own, (columns, self._counts * len(block)) if is_root else None)
        return columns

    def scatter(self, columns: Floats | None, count: int) -> Floats:
        """Inverts `gather`, for `count` vectors. Only rank 0 needs the columns."""
        own = columns
        if self._comm.size > 1:
            own = np.empty((len(self._pencil.free), count))
            sent = None if columns is None else (columns.flatten(), self._counts * count)
            self._comm.mpi.Scatterv(sent, own)
        block = np.zeros((count, self._pencil.system.true_size))
        block.T[self._pencil.free] = own
        return block

    def run(self, solver: Callable[..., tuple[Floats, T]], *maps: BlockMap) -> tuple[Floats, T]:
        """Calls the solver with a LinearOperator for each map. It must return some columns and
        anything else, which all ranks receive as a block and as it is."""
        comm, size = self._comm, self._pencil.size

        def product(number: int, given: Floats) -> Floats:
            columns = given.reshape(size, -1)
            comm.allgather((number, columns.shape[1]))
            block = maps[number](self.scatter(columns, columns.shape[1]))
            return self.gather(block).reshape(given.shape)

        columns: Floats | None = None
        rest: Any = None
        with comm.together():
            if comm.rank == 0:
                products = (partial(product, number) for number in range(len(maps)))
                columns, rest = solver(
                    *(LinearOperator((size, size), p, matmat=p, dtype=float) for p in products)
                )
                comm.allgather(None)
            while comm.rank and (request := comm.allgather(None)[0]):
                self.gather(maps[request[0]](self.scatter(None, request[1])))
        count, result = comm.allgather((0 if columns is None else columns.shape[1], rest))[0]
        return self.scatter(columns, count), result
