"""Refines a mesh uniformly, on several ranks after dividing it, without a parallel PyMFEM.

Each rank refines an mfem.Mesh of its own cells. The whole refined mesh is built only where it is
asked for.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Ints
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


def refined(mesh: Any, origin: Origin, shapes: Ints, times: int) -> Cells:
    """Refines a mesh in place, and returns its cells. The other arguments describe it before."""
    for _ in range(times):
        mesh.UniformRefinement()
        origin, shapes = origin.refined(shapes), shapes.repeat(2 ** mesh.Dimension())
    return Cells.of(mesh, origin)


def _refined_copy(cells: Cells, times: int) -> Cells:
    return refined(copy_of(cells.mesh), cells.origin, cells.shapes, times) if times else cells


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
    edges follow, and then those inside coarse cells."""
    box, inner = fine.box, 2**times - 1
    cell, corner = np.divmod(np.unique(fine.corners, return_index=True)[1], box.corners.shape[1])
    ids = np.empty(len(cell), dtype=np.int64)
    for shape in fine.by_shape:
        chosen = fine.are(shape)[cell]
        origin, own = fine.origin[cell[chosen]], np.take(shape.corner_vertices, corner[chosen])
        x = origin.images(shape.vertices.T[own, None])[:, 0].T
        steps = np.rint(x * (inner + 1)).astype(np.int64)
        parent, on_box = origin.elements.astype(np.int64), shape.to_box(x, highest=1.0)
        found = coarse.counts[0] + coarse.counts[1] * inner
        found = found + (parent * inner + steps[1] - 1) * inner + steps[0] - 1
        for side, (start, end) in enumerate(box.corners.T[box.corners_of(1)]):
            axis = int(np.argmax(end - start))
            on = on_box[1 - axis] == start[1 - axis]
            along, against = steps[axis, on], coarse.orientations[1][parent[on], side]
            first = coarse.counts[0] + coarse.edges[parent[on], side].astype(np.int64) * inner
            found[on] = first + np.where(against, inner - along, along - 1)
        for number, place in enumerate(box.corners.T):
            on = (place == on_box.T).all(axis=1)
            found[on] = coarse.corners[parent[on], number]
        ids[chosen] = found
    return ids


def refined_share(coarse: Cells, times: int, orient: bool, comm: Comm) -> Cells:
    """Returns this rank's cells of a mesh that every rank holds, refined so many times and, with
    `orient`, with the apexes at the smallest angles. `coarse` must be its own origin."""
    children, early = 2**coarse.dimension, times
    if comm.size > 1:
        enough = CELLS_TO_DIVIDE * comm.size
        early = sum(len(coarse) * children**k < enough for k in range(times))
    cells = _refined_copy(coarse, early)
    if early == times:
        if orient:
            cells = apex.rotated(cells, apex.rotations_to_smallest_angle(cells))
        return distribute(cells, comm)

    part, count = distribute(cells, comm), children ** (times - early)
    # MFEM numbers new vertices after old ones. Each edge between two ranks joins one of each, so
    # both give it the same direction.
    own = refined(_mesh_of(part), part.origin, part.shapes, times - early)
    rotations = apex.rotations_to_smallest_angle(own) if orient else None
    if rotations is not None:
        own = apex.rotated(own, rotations)
    return replace(
        own,
        mesh=coarse.mesh,
        comm=comm,
        elements=(part.elements.astype(np.int64)[:, None] * count + np.arange(count)).ravel(),
        vertex_ids=_vertex_ids(own, coarse, times),
        deferred=Deferred(times, rotations),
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
        rotations = apex.rotations_to_smallest_angle(whole) if rotations is None else rotations
        whole = apex.rotated(whole, rotations)
    deferred.built = whole.mesh, rotations
    return whole.mesh
