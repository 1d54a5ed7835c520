"""Refines a mesh uniformly, on several ranks after dividing it, without a parallel PyMFEM.

Each rank refines an mfem.Mesh of its own cells. The whole refined mesh is built only where it is
asked for.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..runtime import memory
from ..runtime.comm import Comm
from ..runtime.pymfem import as_array, copy_of, mfem
from . import apex
from .build import linear_mesh, segments_of
from .cells import Cells, Deferred
from .maps import CellMaps
from .origin import Origin
from .partition import distribute

# Fewer cells than this for each rank cannot be divided evenly, so they are first refined whole.
CELLS_TO_DIVIDE = 16


def mesh_bytes(cells: CellMaps) -> int:
    """Estimates the peak memory for each cell of a mesh like this one."""
    return int(400 + 40 * cells.space_dimension * (cells.degree + 1) ** cells.dimension)


def refined(mesh: Any, origin: Origin, times: int) -> Cells:
    """Refines a mesh in place, and returns its cells. `origin` describes it before."""
    for _ in range(times):
        mesh.UniformRefinement()
        origin = origin.refined(mesh)
    return Cells.of(mesh, origin)


def _refined_copy(cells: Cells, times: int) -> Cells:
    return refined(copy_of(cells.mesh), cells.origin, times) if times else cells


def _node_dofs(fespace: Any, elements: Ints) -> Ints:
    """Lists the DOFs of one component in some elements, one element after another."""
    table = fespace.GetElementToDofTable()
    starts = np.array(mfem.intArray((table.GetI(), table.Size() + 1)).GetDataArray())
    dofs = np.array(mfem.intArray((table.GetJ(), int(starts[-1]))).GetDataArray())
    return np.asarray(dofs[np.isin(np.arange(table.Size()), elements).repeat(np.diff(starts))])


def _by_axis(nodes: Any) -> Any:
    """Returns a view [axis, DOF] of a mesh's nodes."""
    values, axes = as_array(nodes), nodes.FESpace().GetVDim()
    by_nodes = nodes.FESpace().GetOrdering() == mfem.Ordering.byNODES
    return values.reshape(axes, -1) if by_nodes else values.reshape(-1, axes).T


def _mesh_of(part: Cells) -> Any:
    """Returns an mfem.Mesh of one rank's cells. It has the whole mesh's kind of nodes and their
    very values, so MFEM refines it to the same cells."""
    mesh = linear_mesh(part.vertex_positions, part.corners, part.attributes, *segments_of(part))
    if (nodes := part.mesh.GetNodes()) is not None:
        whole = nodes.FESpace()
        fespace = mfem.FiniteElementSpace(
            mesh, whole.FEColl(), whole.GetVDim(), whole.GetOrdering()
        )
        own = mfem.GridFunction(fespace)
        values = _by_axis(nodes)[:, _node_dofs(whole, part.elements)]
        _by_axis(own)[:, _node_dofs(fespace, np.arange(len(part)))] = values
        mesh._nodes = own, fespace
        mesh.NewNodes(own, False)
    return mesh


def _vertex_ids(fine: Cells, coarse: Cells, times: int) -> Ints:
    """Numbers the vertices of some refined cells by their places in the coarse mesh, so that the
    ranks agree without a message. The coarse vertices keep their numbers, those inside coarse
    edges follow, and so on up to those inside coarse cells."""
    box, inner = fine.box, 2**times - 1
    cell, corner = np.divmod(np.unique(fine.corners, return_index=True)[1], box.corners.shape[1])
    starts = np.cumsum([0, *(count * inner**k for k, count in enumerate(coarse.counts))])

    def inside(dimension: int, entities: Ints, x: Floats) -> Ints:
        steps = np.rint(x * (inner + 1)).astype(np.int64) - 1
        first = starts[dimension] + entities.astype(np.int64) * inner**dimension
        return np.asarray(first + inner ** np.arange(dimension) @ steps)

    ids = np.empty(len(cell), dtype=np.int64)
    for shape in fine.by_shape:
        chosen = fine.are(shape)[cell]
        origin, own = fine.origin[cell[chosen]], np.take(shape.corner_vertices, corner[chosen])
        x, parent = origin.images(shape.vertices.T[own, None])[:, 0].T, origin.elements
        place = shape.to_box(x, highest=1.0)[..., None]
        weights = np.where(box.corners[:, None], place, 1 - place).prod(axis=0)  # [point, corner]
        found = inside(box.dimension, parent, x)
        for dimension in reversed(range(box.dimension)):
            for entities in coarse.entities[dimension][parent].T:
                vertices = coarse.vertices_of(dimension)[entities]
                matches = coarse.corners[parent, :, None] == vertices[:, None]
                on = (entities >= 0) & ((weights * matches.any(axis=2)).sum(axis=1) > 1 - 1e-12)
                # The bits of a vertex' first place in the entity are its coordinates there.
                bits = matches[on].argmax(axis=2) >> np.arange(dimension)[:, None, None] & 1
                found[on] = inside(dimension, entities[on], (weights[on] * bits).sum(axis=2))
        ids[chosen] = found
    return ids


def refined_share(coarse: Cells, times: int, orient: bool, comm: Comm) -> Cells:
    """Returns this rank's cells of a mesh that every rank holds, refined so many times and, with
    `orient`, with their best rotations. `coarse` must be its own origin."""
    children, early = 2**coarse.dimension, times
    if comm.size > 1:
        enough = CELLS_TO_DIVIDE * comm.size
        early = sum(len(coarse) * children**k < enough for k in range(times))
    cells = _refined_copy(coarse, early)
    if early == times:
        if orient:
            cells = apex.rotated(cells, apex.best_rotations(cells))
        return distribute(cells, comm)

    part, count = distribute(cells, comm), children ** (times - early)
    # MFEM numbers new vertices after old ones. Each edge between two ranks joins one of each, so
    # both give it the same direction.
    own = refined(_mesh_of(part), part.origin, times - early)
    among_ranks: dict[str, Any] = {"comm": comm, "vertex_ids": _vertex_ids(own, coarse, times)}
    rotations = apex.best_rotations(replace(own, **among_ranks)) if orient else None
    if rotations is not None:
        own = apex.rotated(own, rotations)
    return replace(
        own,
        mesh=coarse.mesh,
        elements=(part.elements.astype(np.int64)[:, None] * count + np.arange(count)).ravel(),
        deferred=Deferred(times, rotations),
        **among_ranks,
    )


def whole_mesh(cells: Cells, rotations: Ints | None = None) -> Any:
    """Returns the mfem.Mesh or ParMesh that has these cells. One rank alone may call.

    Where rounding decides between two angles, the cell's rank may have chosen the other apex. To
    put a function on the mesh, therefore pass all ranks' `deferred.rotations`, in the mesh's order.
    """
    if (deferred := cells.deferred) is None:
        return cells.mesh
    if deferred.built and (rotations is None or np.array_equal(rotations, deferred.built[1])):
        return deferred.built[0]
    count = cells.mesh.GetNE() * 2 ** (cells.dimension * deferred.times)
    memory.require(count * mesh_bytes(cells), f"the whole mesh of {count:,} cells on one rank")
    whole = _refined_copy(Cells.of(cells.mesh), deferred.times)
    if deferred.rotations is not None:
        rotations = apex.best_rotations(whole) if rotations is None else rotations
        whole = apex.rotated(whole, rotations)
    deferred.built = whole.mesh, rotations
    return whole.mesh
