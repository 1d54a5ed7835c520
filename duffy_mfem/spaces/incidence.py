"""The incidence of the lattice's nodes and edges, which is the gradient from H1 to H(curl)."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints
from ..errors import InputError
from ..mesh.cells import Facets
from ..mesh.points import on_grid
from ..reference.h1 import H1
from ..runtime import hypre
from .fespace import scalar_space_of
from .space import Space


def nodal_space(space: Space) -> Space:
    """Returns the H1 space on the same lattice."""
    return Space(space.cells, H1(space.order, space.element.lattice, space.element.box))


def edge_ends(nodal: Space, edges: Space) -> tuple[Ints, Floats]:
    """Returns the nodes [edge, 2] that each edge DOF runs between, and its chord [axis, edge]."""
    [lattice] = nodal.slots.blocks.values()
    tails, heads = (
        np.concatenate([np.delete(lattice, end, -1 - axis).ravel() for axis in range(lattice.ndim)])
        for end in (-1, 0)
    )
    # The extra last entry takes the slots that have no DOF.
    ends = np.empty((edges.size + 1, 2), dtype=np.int32)
    chords = np.empty((nodal.cells.space_dimension, edges.size + 1))
    for points in on_grid(nodal.cells, nodal.element.nodes):
        ids, x = points.ids, points.offsets
        nodes, dofs, signs = nodal.dofs(ids), edges.dofs(ids), edges.slot_signs(ids)
        ends[dofs, 0] = np.where(signs > 0, nodes[:, tails], nodes[:, heads])
        ends[dofs, 1] = np.where(signs > 0, nodes[:, heads], nodes[:, tails])
        chords[:, dofs] = signs * (x[..., heads] - x[..., tails])
    return ends[:-1], chords[:, :-1]


def rows_of(columns: Ints, values: Floats, width: int) -> Any:
    """Builds a CSR matrix from equally many entries [row, k] in each row, and drops the zeros."""
    starts = np.arange(len(columns) + 1, dtype=np.int32) * columns.shape[1]
    entries = np.broadcast_to(values, columns.shape).flatten(), columns.clip(0).ravel(), starts
    matrix = csr_array(entries, shape=(len(columns), width))
    matrix.eliminate_zeros()
    return matrix


def on_skeleton(nodal: Space, edges: Space) -> Any:
    """Returns the gradient from this rank's skeleton of nodes to that of edges."""
    count = len(edges.cells.box.facets)
    cell, facet = np.divmod(np.arange(len(edges.cells) * count), count)
    sides = Facets(cell, facet, np.zeros_like(cell))
    nodes, dofs, signs = nodal.facet_dofs(sides), edges.facet_dofs(sides), edges.facet_signs(sides)
    ends = np.empty((edges.skeleton_size, 2), dtype=np.int32)
    for sign in (1, -1):
        ends[dofs[signs == sign]] = np.dstack([nodes[:, :-1], nodes[:, 1:]])[signs == sign, ::sign]
    return rows_of(ends, np.array([-1.0, 1.0]), nodal.skeleton_size)


def nodes_to_edges(nodal: Space, edges: Space, ends: Ints, weights: Floats) -> Any:
    """Returns a hypre matrix on the true DOFs, with weights[edge] at the edge's two ends."""
    mine, columns = edges.distribution.pick_true(np.arange(edges.size)), nodal.distribution
    rows = rows_of(ends[mine], np.broadcast_to(weights, ends.shape)[mine], nodal.size)
    return hypre.matrix_from_rows(edges.comm, rows, columns.global_ids, columns.offsets)


def ams_arguments(fespace: Any) -> list[Any]:
    """Returns the lattice's gradient and node coordinates, as mfem.HypreAMS takes them."""
    edges = scalar_space_of(fespace, "HypreAMS")
    if not edges.element.is_vector:
        raise InputError("HypreAMS needs an H(curl) or H(div) space")
    nodal = nodal_space(edges)
    x = np.empty((nodal.size, nodal.cells.space_dimension))
    for points in on_grid(nodal.cells, nodal.element.nodes):
        x[nodal.dofs(points.ids)] = np.moveaxis(points.x, 0, -1)
    gradient = nodes_to_edges(nodal, edges, edge_ends(nodal, edges)[0], np.array([-1.0, 1.0]))
    return list(hypre.hypre().ams_arguments(gradient, nodal.distribution.pick_true(x).T))
