"""Grad, curl and div between the spaces of the complex: the lattice's incidence matrices."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints
from ..errors import InputError
from ..mesh.points import Points
from ..runtime import hypre
from .space import Space


def edge_ends(nodal: Space, edges: Space) -> tuple[Ints, Floats]:
    """For each edge DOF, the nodes [edge, 2] that it runs between, and its chord [axis, edge]."""
    n = nodal.order + 1
    grid = np.arange(n * n).reshape(n, n)
    tails, heads = np.append(grid[:, :-1], grid[:-1]), np.append(grid[:, 1:], grid[1:])
    # The extra last entry takes the edges that a triangle lacks.
    ends = np.empty((edges.size + 1, 2), dtype=np.int32)
    chords = np.empty((nodal.cells.dimension, edges.size + 1))
    for ids in nodal.cells.by_shape(n * n):
        nodes, dofs, signs = nodal.dofs(ids), edges.dofs(ids), edges.slot_signs(ids)
        ends[dofs, 0] = np.where(signs > 0, nodes[:, tails], nodes[:, heads])
        ends[dofs, 1] = np.where(signs > 0, nodes[:, heads], nodes[:, tails])
        x = Points(nodal.cells, ids, nodal.nodes, nodal.nodes).offsets.reshape(-1, len(ids), n * n)
        chords[:, dofs] = signs * (x[..., heads] - x[..., tails])
    return ends[:-1], chords[:, :-1]


def rows_of(columns: Ints, values: Floats, width: int) -> Any:
    """A matrix with equally many entries in each row, less those that are zero."""
    starts = np.arange(len(columns) + 1, dtype=np.int32) * columns.shape[1]
    entries = np.broadcast_to(values, columns.shape).flatten(), columns.clip(0).ravel(), starts
    matrix = csr_array(entries, shape=(len(columns), width))
    matrix.eliminate_zeros()
    return matrix


def nodes_to_edges(nodal: Space, edges: Space, ends: Ints, weights: Floats) -> Any:
    """A hypre matrix on the true DOFs, with weights[edge] at the edge's two ends."""
    mine, columns = edges.distribution.pick_true(np.arange(edges.size)), nodal.distribution
    rows = rows_of(ends[mine], np.broadcast_to(weights, ends.shape)[mine], nodal.size)
    return hypre.matrix_from_rows(edges.comm, rows, columns.global_ids, columns.offsets)


def ams_arguments(fespace: Any) -> list[Any]:
    """The lattice's gradient and node coordinates, as mfem.HypreAMS takes them."""
    edges = Space.of(fespace)
    if not edges.is_vector:
        raise InputError("HypreAMS needs an H(curl) or H(div) space")
    nodal, cells, ids = edges.sibling("h1"), edges.cells, np.arange(len(edges.cells))
    x = np.empty((nodal.size, cells.dimension))
    lattices = Points(cells, ids, nodal.nodes, nodal.nodes).x
    x[nodal.dofs(ids).ravel()] = lattices.reshape(cells.dimension, -1).T
    gradient = nodes_to_edges(nodal, edges, edge_ends(nodal, edges)[0], np.array([-1.0, 1.0]))
    return list(hypre.hypre().ams_arguments(gradient, nodal.distribution.pick_true(x).T))


def _derivative(source: Any, target: Any, name: str, *allowed: tuple[str, str]) -> Any:
    domain, image = Space.of(source), Space.of(target)
    if (domain.family, image.family) not in allowed:
        pairs = " or ".join(f"{first} to {second}" for first, second in allowed)
        raise InputError(f"{name} maps {pairs}, not {domain.family} to {image.family}")
    same_mesh = np.array_equal(domain.cells.corners, image.cells.corners)
    if not same_mesh or (domain.order, domain.lattice) != (image.order, image.lattice):
        raise InputError(
            "the spaces must share a mesh and a lattice, with orders H1(N), ND(N), RT(N-1), L2(N-1)"
        )
    if domain.family == "h1":
        return rows_of(edge_ends(domain, image)[0], np.array([-1.0, 1.0]), domain.size)
    ids, around = np.arange(len(domain.cells)), domain.slots.sub_cells
    signs = domain.slot_signs(ids)[:, around] * [1, 1, -1, -1]
    return rows_of(domain.dofs(ids)[:, around].reshape(-1, 4), signs.reshape(-1, 4), domain.size)


def discrete_grad(h1_fespace: Any, nd_fespace: Any, /) -> Any:
    """A scipy.sparse.csr_array of 1 and -1, acting on a GridFunction's values."""
    return _derivative(h1_fespace, nd_fespace, "grad", ("h1", "hcurl"))


def discrete_curl(from_fespace: Any, to_fespace: Any, /) -> Any:
    """From ND to L2, or from H1 to RT, where the curl of u is (du/dy, -du/dx) as in MFEM."""
    return _derivative(from_fespace, to_fespace, "curl", ("hcurl", "l2"), ("h1", "hdiv"))


def discrete_div(rt_fespace: Any, l2_fespace: Any, /) -> Any:
    """From RT to L2."""
    return _derivative(rt_fespace, l2_fespace, "div", ("hdiv", "l2"))
