"""Finds the constants and the rigid motions that have little or no energy on a part of the mesh.

Where no essential DOF and no lower-order term holds such a mode, it makes the matrix singular.
With a tiny reaction, or on a tiny mesh, it does so in floating point.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..arrays import Bools, Floats, Ints, Scalars, dot
from ..equations.linear import DERIVATIVE, VALUE, LinearEquation, NullSpace
from ..mesh.geometry import corner_points
from ..mesh.parts import connected_parts
from ..mesh.points import GridPoints, inside_each, on_grid
from ..reference.element import Part
from ..reference.h1 import H1
from ..spaces.function import Function
from ..spaces.space import Space
from . import residual
from .essential import Essential

# A mode counts as in the null space below this energy, in units of the largest diffusion.
WEAK = 1e-4


@dataclass(frozen=True, eq=False)
class NullModes:
    """Affine functions on the connected parts of a mesh, which are numbered over all ranks.

    All parts have equally many modes, of which the spare ones are zero. The methods take the
    real space of a system at any order, and every rank must take part.
    """

    parts: Ints  # for each vertex
    centres: Floats  # [part, axis]
    # [part, mode, component, 1 + axis]: the value at the centre, and then the gradient.
    affine: Floats
    singular: Bools  # [part, mode]: whether the mode has no energy at all

    @property
    def used(self) -> Bools:
        """Marks the modes that are not spare, as [part, mode]."""
        return np.asarray(self.affine.any(axis=(2, 3)))

    def of_dofs(self, space: Space) -> Ints:
        """Returns the part of each local DOF."""
        cells = space.cells
        by_entity = [self.parts[cells.vertices_of(k)[:, 0]] for k in range(cells.dimension)]
        return np.asarray(space.spread_over_dofs(by_entity, self.parts[cells.corners[:, 0]]))

    def values(self, space: Space) -> Floats:
        """Returns the modes as [mode, local DOF]."""
        parts, by_term = self.of_dofs(space.scalar), self.affine.transpose(3, 1, 0, 2)
        values = by_term[0].take(parts, axis=1)
        if by_term[1:].any():
            x = np.empty((len(parts), space.cells.space_dimension))
            for points in on_grid(space.cells, space.element.nodes):
                x[space.scalar.dofs(points.ids)] = np.moveaxis(points.x, 0, -1)
            values += dot(by_term[1:].take(parts, axis=2), (x - self.centres[parts]).T[..., None])
        return np.asarray(values.reshape(len(values), -1))

    def sums(self, space: Space, parts: Ints, values: Floats) -> Floats:
        """Sums values[..., entry] over each part and over all ranks, and returns [part, ...]."""
        count, shape = len(self.centres), values.shape[:-1]
        rows = values.reshape(np.prod(shape, dtype=int), len(parts))
        sums = np.stack([np.bincount(parts, row, count) for row in rows], axis=1).astype(float)
        space.comm.sum_in_place(sums)
        return sums.reshape(count, *shape)

    def combined(self, weights: Floats) -> "NullModes":
        """Returns the combinations with weights[part, new mode, old mode]."""
        return replace(self, affine=np.einsum("pkl,plca->pkca", weights, self.affine))

    def pinned(self, space: Space) -> Ints:
        """Chooses one DOF of a vertex for each mode, such that fixing them would hold all modes.

        Every rank that has a chosen DOF lists it, and the choice does not depend on the ranks.
        """
        cells, count, comm = space.cells, space.components, space.comm
        values = self.values(space.with_element(H1(1)))
        parts, pinned = self.parts.repeat(count), []
        keys = (cells.vertex_ids[:, None].astype(np.int64) * count + np.arange(count)).ravel()
        for step in range(len(values)):  # a QR factorisation with pivoting, in all parts at once
            sizes, largest = np.linalg.norm(values, axis=0), np.zeros(len(self.centres))
            np.maximum.at(largest, parts, sizes)
            near = sizes > 0.9 * np.max(comm.allgather(largest), axis=0)[parts]
            near &= self.used.sum(axis=1)[parts] > step
            lowest = np.full(len(largest), np.iinfo(np.int64).max)
            np.minimum.at(lowest, parts[near], keys[near])
            pinned.append(
                chosen := np.flatnonzero(keys == np.min(comm.allgather(lowest), axis=0)[parts])
            )
            pivots = self.sums(space, parts[chosen], values[:, chosen])
            pivots = (pivots / np.linalg.norm(pivots, axis=1, keepdims=True).clip(1e-300))[parts].T
            values = values - pivots * dot(pivots, values)
        return np.concatenate(pinned)


def images(space: Space, equation: LinearEquation, modes: Floats) -> Floats:
    """Returns A times modes[mode, local DOF], without the rounding that the highest-order term
    would add. `space` is that of the solution, which may be complex."""

    def image(mode: Floats) -> Floats:
        function = Function(space, mode.view(space.dtype))

        def integrands(points: GridPoints) -> dict[Part, Scalars]:
            flat = np.zeros((*function.shape_of(DERIVATIVE), *points.shape))
            results = equation.integrands(points, function.values(points), flat)
            return {
                part: r for part, r in zip((VALUE, DERIVATIVE), results, strict=True) if r.any()
            }

        local: Scalars = np.zeros(space.size, space.dtype)
        if any(trial is VALUE for _, trial in equation.terms):
            local = residual.integrals(space, integrands)
        residual.add_robin_term(equation, function, local)
        return local.view(float)

    found = np.array([image(mode) for mode in modes])
    space.comm.check()
    return found


def _candidates(space: Space, equation: LinearEquation) -> NullModes:
    """Returns all the constants or rigid motions of each part, each of size about 1."""
    cells, count, dimension = space.cells, space.components, space.cells.space_dimension
    parts, part_count = connected_parts(cells)
    shapes = [np.outer(unit, np.eye(1 + dimension)[0]) for unit in np.eye(count)]
    centres, sizes = np.zeros((part_count, dimension)), np.ones(part_count)
    if equation.null_space is NullSpace.RIGID_MOTIONS:
        for a, b in combinations(range(dimension), 2):
            shapes.append(rotation := np.zeros((count, 1 + dimension)))
            rotation[a, 1 + b], rotation[b, 1 + a] = -1, 1
        corners, bounds = corner_points(cells.nodes), np.full((part_count, 2 * dimension), np.inf)
        np.minimum.at(
            bounds, parts[cells.corners], np.moveaxis(np.vstack([corners, -corners]), 0, -1)
        )
        low, minus_high = np.split(np.min(cells.comm.allgather(bounds), axis=0), 2, axis=1)
        centres, sizes = (low - minus_high) / 2, (-minus_high - low).max(axis=1)
    affine = np.tile(shapes, (part_count, 1, 1, 1))
    affine[..., 1:] /= sizes[:, None, None, None]
    if space.dtype is complex:
        affine = np.kron(affine, np.eye(2)[None, :, :, None])
    return NullModes(parts, centres, affine, np.zeros(affine.shape[:2], dtype=bool))


def _jumps(modes: NullModes, space: Space) -> tuple[Ints, Floats]:
    """Returns the parts and the values [mode, entry] of the modes' jumps in a periodic mesh."""
    cells, scalar = space.cells, space.scalar
    corners, ends = corner_points(cells.nodes), cells.corners.ravel()

    def total(weights: Floats) -> Floats:
        sums = np.bincount(ends, weights.ravel(), scalar.skeleton_size).astype(float)
        return scalar.distribution.total(sums)[cells.corners]

    gaps = np.array([total(x) for x in corners]) / total(np.ones(len(ends))) - corners
    parts = modes.parts[ends]
    jumps = np.einsum("ekca,ae->kec", modes.affine[parts][..., 1:], gaps.reshape(len(gaps), -1))
    return parts.repeat(space.components), jumps.reshape(len(jumps), -1)


def _free(modes: NullModes, space: Space, marks: Bools) -> NullModes:
    """Keeps the combinations that vanish on the essential DOFs, and that are continuous."""
    fixed = np.flatnonzero(marks)
    parts, held = modes.of_dofs(space)[fixed], modes.values(space)[:, fixed]
    gram = modes.sums(space, parts, held[:, None] * held)
    if modes.affine[..., 1:].any():
        parts, jumps = _jumps(modes, space)
        gram += modes.sums(space, parts, jumps[:, None] * jumps)
    strengths, directions = np.linalg.eigh(gram)
    free = strengths <= 1e-14 * strengths[:, -1:].clip(1)
    return modes.combined((directions * free[:, None]).swapaxes(1, 2))


def _weak(modes: NullModes, space: Space, equation: LinearEquation) -> NullModes:
    """Keeps the combinations that the lower-order terms hold weakly, or not at all."""
    real, diffusion = space.real, equation.terms[DERIVATIVE, DERIVATIVE]
    stiffest = max((np.abs(diffusion(p)).max() for p in inside_each(space.cells)), default=0.0)
    stiffest = max(space.comm.allgather(stiffest))
    parts, values = modes.of_dofs(real), modes.values(real)
    found = images(space, equation, values)
    sizes = modes.sums(real, parts, np.abs(found))
    found /= sizes.max(axis=1).clip(1e-300)[parts]
    gram = modes.sums(real, parts, found[:, None] * found)
    # The spare modes must not mix with the others.
    weights = np.linalg.eigh(gram - np.eye(len(found)) * ~modes.used[:, None])[1].swapaxes(1, 2)
    modes = modes.combined(weights)
    values, found = (np.einsum("dkl,ld->kd", weights[parts], rows) for rows in (values, found))
    shares = modes.sums(real, parts, np.abs(found))
    singular = shares <= 1e-13
    # Where a reaction of both signs cancels, the mode does not separate from the rest.
    energies = np.abs(modes.sums(real, parts, found[:, None] * values)).max(axis=2)
    weak = (shares * sizes.max(axis=1)[:, None] <= WEAK * stiffest) & (energies > 0.01 * shares)
    kept = modes.used & (singular | weak)
    return replace(modes, affine=modes.affine * kept[..., None, None], singular=singular & kept)


def find_null_modes(
    space: Space, equation: LinearEquation, essential: Essential
) -> NullModes | None:
    """Finds the modes of a system, or None. `space` is that of the solution, which may be complex.

    Every rank must take part.
    """
    kinds = NullSpace.CONSTANTS, NullSpace.RIGID_MOTIONS
    if equation.null_space not in kinds or (DERIVATIVE, DERIVATIVE) not in equation.terms:
        return None
    candidates = _candidates(space, equation)
    # Order 1 shows at little cost that most problems have none.
    for level in (space.with_element(H1(1)), space):
        modes = _free(candidates, level.real, essential.marks[: level.real.skeleton_size])
        if not (modes.used.any() and (modes := _weak(modes, level, equation)).used.any()):
            return None
    kept = modes.used.any(axis=0)
    return replace(modes, affine=modes.affine[:, kept], singular=modes.singular[:, kept])
