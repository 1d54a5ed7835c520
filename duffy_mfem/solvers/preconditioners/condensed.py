"""A direct solve by static condensation.

Dense LAPACK eliminates the interior of each cell, and a sparse factorisation takes the system that
remains on the skeleton. It costs O(N⁶) for each cell, and O(N⁹) in 3D, but it serves any equation.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array

from ...arrays import Bools, Floats, Ints, Scalars
from ...equations.linear import NullSpace
from ...errors import Singular
from ...operators import groups
from ...operators.base import Solver
from ...operators.system import System
from ...runtime import memory, native, threads
from .. import direct
from .interiors import Factors, Inverses, solver_of

# Starting MPI for MUMPS takes longer than SuperLU needs for this many nonzeros.
SMALL = 400_000
# On several ranks, each of them repeats SuperLU's work.
SMALL_TO_REPEAT = 100_000
# With fewer bytes than this, starting threads would cost more than they save.
WORTH_THREADS = 2**25
LARGEST_SOLID_INTERIOR = 400


class _Chunk(NamedTuple):
    """Some cells with their matrices [cell, slot, slot]."""

    skeleton: Ints
    interior: Ints
    blocks: Scalars
    order: Ints  # the slots of the skeleton, and then of the interior
    signs: Floats | None  # of the skeleton
    may_resonate: Bools


class _Eliminated(NamedTuple):
    """Some cells, each with its matrix [[S, B], [C, D]] on the skeleton and the interior."""

    skeleton: Ints  # [cell, k]
    interior: Ints  # [cell, j], counted from the first interior DOF
    solver: Inverses | Factors  # of D
    to_skeleton: Scalars  # B D⁻¹ if the equation is symmetric, and else B
    from_skeleton: Scalars  # D⁻¹ C


def _times(matrices: Scalars, vectors: Scalars) -> Scalars:
    return (matrices @ vectors[..., None])[..., 0]


def _condense(
    chunk: _Chunk, is_symmetric: bool, has_gradients: bool
) -> tuple[_Eliminated, Scalars]:
    """Eliminates some interiors, and also returns the matrices that remain on the skeleton."""
    k = chunk.skeleton.shape[1]
    blocks = chunk.blocks.take(chunk.order, axis=1).take(chunk.order, axis=2)
    if chunk.signs is not None:
        blocks[:, :k] *= chunk.signs[:, :, None]
        blocks[:, :, :k] *= chunk.signs[:, None]
    if has_gradients:  # rounding may lose the reaction
        np.einsum("cjj->cj", blocks)[:] *= 1 + 1e-14
    with np.errstate(all="ignore"):
        solver = solver_of(blocks[:, k:, k:], has_gradients, chunk.may_resonate)
        from_skeleton = solver.solve(blocks[:, k:, :k])
    if not np.isfinite(from_skeleton).all():
        raise Singular("the matrix is singular in the interior of a cell")
    to_skeleton = from_skeleton.swapaxes(1, 2) if is_symmetric else blocks[:, :k, k:].copy()
    cells = _Eliminated(chunk.skeleton, chunk.interior, solver, to_skeleton, from_skeleton)
    return cells, blocks[:, :k, :k] - blocks[:, :k, k:] @ from_skeleton


def bytes_needed(system: System) -> float:
    """Estimates the memory of the condensed solver on this rank."""
    space, parts = system.space, 2 if system.equation.dtype is complex else 1
    cells, outer = len(space.cells), len(space.slots.skeleton) / parts
    inner = system.unknowns.interior_size / max(cells, 1) / parts
    total = cells * space.comm.size
    fill = (
        5 + 0.4 * math.log2(total + 1) if space.cells.dimension == 2 else 4 + total ** (1 / 3) / 4
    )
    sparse = outer**2 * fill
    return 8 * parts * cells * (inner * (inner + 2 * outer) + sparse)


def fits(system: System) -> bool:
    """Tells whether the condensed solver would fit in memory. Every rank must call."""
    comm = system.space.comm
    return all(comm.allgather(memory.fits(bytes_needed(system) * comm.ranks_on_this_machine())))


def suits_many_solves(system: System) -> bool:
    """Tells whether it would beat some dozens of iterative solves. Every rank must call."""
    space = system.space
    is_slow = space.cells.dimension == 3 and space.per_cell > LARGEST_SOLID_INTERIOR
    return fits(system) and not (is_slow and system.equation.is_definite)


class Condensed(Solver):
    """Applies the inverse of a system's matrix, with a spring to hold each of its null modes."""

    def __init__(self, system: System) -> None:
        space, equation = system.space, system.equation
        super().__init__(system.true_size, system.is_symmetric, space.ordering)
        self._system, self._dtype = system, equation.dtype
        self._parts = 2 if equation.dtype is complex else 1
        self._cells: list[_Eliminated] = []
        needed = bytes_needed(system) * space.comm.ranks_on_this_machine()
        pinned = system.null_modes.pinned(space) if system.null_modes else np.empty(0, dtype=int)
        # Less than half a wave cannot resonate in a cell.
        may_resonate = (
            np.zeros(len(space.cells), dtype=bool)
            if equation.is_definite
            else system.resolution.waves > 2
        )
        with space.comm.together():
            memory.require(needed, f"a direct solve at order {space.order}")
            matrix = self._constrained(self._eliminate(may_resonate), pinned // self._parts)
        limit = SMALL if space.comm.size == 1 else SMALL_TO_REPEAT
        is_small = space.comm.sum(matrix.nnz) * self._parts < limit
        self._skeleton = (direct.SuperLU if is_small else direct.factor)(
            matrix,
            space.distribution.skeleton_numbering(self._dtype),
            direct.Symmetry.of(equation, self._dtype),
        )

    def _chunks(self, may_resonate: Bools) -> Iterator[_Chunk]:
        system, parts = self._system, self._parts
        space, equation, unknowns = system.function_space, system.equation, system.unknowns
        size, count = space.skeleton_size, space.element.slots.count
        for kind in system.kinds:
            # A complex DOF is numbered by its real part.
            by_part = unknowns.dofs(kind.ids).reshape(len(kind.ids), -1, parts, count)
            dofs = by_part[:, :, 0].reshape(len(kind.ids), -1) // parts
            outer, inner = (
                s[dofs[0, s] >= 0] for s in (space.slots.skeleton, space.slots.interior)
            )
            order, first = np.append(outer, inner), 0
            for ids, blocks in groups.cell_matrices(system.space, equation, kind, native.kernels()):
                own, first = dofs[first : first + len(ids)], first + len(ids)
                blocks = unknowns.restrict_matrices(kind.cell, blocks)
                signs = space.slot_signs(ids)[:, outer] if space.element.is_signed else None
                interior = own[:, inner] - size
                yield _Chunk(own[:, outer], interior, blocks, order, signs, may_resonate[ids])

    def _eliminate(self, may_resonate: Bools) -> Any:
        """Eliminates the interiors, and returns this rank's matrix on the skeleton."""
        equation, size = self._system.equation, self._system.function_space.skeleton_size
        condense = partial(
            _condense,
            is_symmetric=equation.is_symmetric,
            has_gradients=equation.null_space is NullSpace.GRADIENTS,
        )
        is_large = bytes_needed(self._system) > WORTH_THREADS
        rows: list[Ints] = [np.empty(0, np.int32)]
        columns = rows.copy()
        values: list[Scalars] = [np.empty(0, self._dtype)]
        for cells, matrices in threads.mapped(condense, self._chunks(may_resonate), is_large):
            self._cells.append(cells)
            values.append(matrices.ravel())
            rows.append(cells.skeleton.repeat(k := cells.skeleton.shape[1]))
            columns.append(np.tile(cells.skeleton, k).ravel())
        places = np.concatenate(rows), np.concatenate(columns)
        return coo_array((np.concatenate(values), places), shape=(size, size)).tocsr()

    def _constrained(self, matrix: Any, pinned: Ints) -> Any:
        """Adds the Robin term and the springs, and puts the identity on the essential DOFs."""
        system, parts = self._system, self._parts
        if (robin := system.robin_matrix) is not None:
            matrix = matrix + (robin if parts == 1 else robin[::2, ::2] + 1j * robin[1::2, ::2])
        free, extra = ~system.essential.marks[::parts], np.zeros(matrix.shape[0], self._dtype)
        extra[pinned] = matrix.diagonal()[pinned]
        extra[system.space.distribution.owned[system.essential.true] // parts] = 1
        matrix.data *= free[matrix.indices] & free.repeat(np.diff(matrix.indptr))
        return matrix + diags_array(extra)

    def _apply(self, x: Floats, y: Floats) -> None:
        distribution, essential, dtype = (
            self._system.space.distribution,
            self._system.essential,
            self._dtype,
        )
        split = len(distribution.owned)
        loads: Scalars = x[split:].view(dtype)
        results: Scalars = y[split:].view(dtype)
        skeleton: Scalars = np.zeros(distribution.skeleton_size // self._parts, dtype)
        for cells in self._cells:
            own = loads[cells.interior]
            results[cells.interior] = inside = cells.solver.solve(own[..., None])[..., 0]
            moved = _times(cells.to_skeleton, own if self._system.equation.is_symmetric else inside)
            np.add.at(skeleton, cells.skeleton.ravel(), moved.ravel())
        rhs = np.empty(split)
        distribution.collect(skeleton.view(float), rhs)
        rhs[essential.true] = 0
        self._skeleton.solve((x[:split] - rhs).view(dtype), y[:split].view(dtype))
        known = distribution.spread(y)
        known[essential.local] = 0
        skeleton = known.view(dtype)
        for cells in self._cells:
            results[cells.interior] -= _times(cells.from_skeleton, skeleton[cells.skeleton])

    def __repr__(self) -> str:
        return f"Static condensation, and {type(self._skeleton).__name__} on the skeleton"
