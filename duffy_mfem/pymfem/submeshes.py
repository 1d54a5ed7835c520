"""Patches for submeshes. MFEM's transfers copy DOFs, so we project where the elements differ."""

from typing import Any

from ..errors import InputError
from ..mesh import apex
from ..runtime.comm import Comm
from ..runtime.pymfem import bindings, is_parallel, mfem
from .spaces import is_duffy, own_space, spaces_among, zero_field
from .wrapping import Stock


def _mesh_of(item: Any) -> Any:
    fespace = item if isinstance(item, mfem.FiniteElementSpace) else own_space(item)
    return fespace.GetParMesh() if is_parallel(fespace) else fespace.GetMesh()


def _dofs_match(source: Any, target: Any) -> bool:
    """Tells whether MFEM's own transfer is right for two fields or two spaces."""
    meshes = [_mesh_of(item) for item in (source, target)]
    spaces = spaces_among(source, target)
    if any(map(is_duffy, spaces)):
        if any(is_duffy(one) and one.GetMesh().Dimension() == 3 for one in spaces):
            raise InputError("a Duffy field in 3D cannot be transferred to or from a submesh")
        plane = all(mesh.Dimension() == 2 for mesh in meshes)
        if not plane or len({(one.FEColl().Name(), one.GetVDim()) for one in spaces}) > 1:
            return False
    comm = Comm(meshes[0].GetComm() if is_parallel(meshes[0]) else None)
    return all(comm.allgather(all(map(bindings.KeepsVertexOrder, meshes))))


def _project(source: Any, target: Any) -> None:
    meshes = _mesh_of(source), _mesh_of(target)
    roots = [int(bindings.RootOf(mesh).this) for mesh in meshes]
    if roots[0] != roots[1]:
        raise InputError("the fields are not on a mesh and its submeshes")
    if source.VectorDim() != target.VectorDim():
        raise InputError(
            "a transfer with a Duffy space or an oriented mesh needs fields with equally many "
            "components; project the trace that you want onto a scalar field first"
        )
    broken = target.FESpace().FEColl().GetContType() == mfem.FiniteElementCollection.DISCONTINUOUS
    if broken and meshes[1].Dimension() > meshes[0].Dimension():
        raise InputError(
            "a discontinuous field has no DOFs on the boundary to take a Duffy transfer; "
            "use a continuous one"
        )
    if is_parallel(meshes[0]) and meshes[0].GetNRanks() > 1 and int(meshes[0].this) != roots[0]:
        raise InputError(
            "in parallel, a transfer from a submesh needs the same Duffy collection on both "
            "sides, and meshes that were not oriented after the submesh was made"
        )
    bindings.TransferByProjection(source, target)


def transfer(stock: Stock, src: Any, dst: Any) -> None:
    (stock if _dofs_match(src, dst) else _project)(src, dst)


def make_map(stock: Stock, transfer_map: Any, src: Any, dst: Any) -> None:
    """Constructs a TransferMap. One that must project skips MFEM's constructor, which would write
    out of bounds.
    """
    transfer_map._projects = not _dofs_match(src, dst)
    if not transfer_map._projects:
        stock(transfer_map, src, dst)


def create_map(_: Stock, src: Any, dst: Any) -> Any:
    return (mfem.ParTransferMap if is_parallel(_mesh_of(src)) else mfem.TransferMap)(src, dst)


def apply_map(stock: Stock, transfer_map: Any, src: Any, dst: Any) -> None:
    if getattr(transfer_map, "_projects", False):
        _project(src, dst)
    else:
        stock(transfer_map, src, dst)


def create(stock: Stock, parent: Any, *args: Any, **kwargs: Any) -> Any:
    """Makes a submesh that keeps its parent alive, and inherits its orientation and Duffy nodes."""
    hidden = bindings.HiddenNodes(parent) if bindings.HasDuffyNodes(parent) else None
    try:
        submesh = stock(parent, *args, **kwargs)
    finally:
        if hidden:
            hidden.Restore()
    submesh._kept = {"parent": (parent,)}
    apex.inherit_orientation(submesh, parent)
    if hidden:
        _copy_duffy_nodes(parent.GetNodes(), submesh)
    return submesh


def _copy_duffy_nodes(nodes: Any, submesh: Any) -> None:
    fespace = nodes.FESpace()
    collection = fespace.FEColl()
    if submesh.Dimension() == 1:
        collection = mfem.H1_FECollection(collection.GetOrder(), 1)
    make_space = mfem.ParFiniteElementSpace if is_parallel(submesh) else mfem.FiniteElementSpace
    own = zero_field(make_space(submesh, collection, fespace.GetVDim(), fespace.GetOrdering()))
    bindings.TransferByProjection(nodes, own)
    submesh.NewNodes(own, False)


def _parent_edges(submesh: Any) -> dict[int, int] | None:
    """Maps the parent's edges to the submesh's, if `orient` may have renumbered them."""
    parent = submesh.GetParent()
    if not (apex.last_rotation(submesh) or apex.last_rotation(parent)) or submesh.Dimension() == 1:
        return None
    state = submesh.GetSequence(), parent.GetSequence()
    if getattr(submesh, "_edges", (None,))[0] != state:
        vertices = submesh.GetParentVertexIDMap().ToList()
        if len(vertices) != submesh.GetNV():
            return None
        known = {frozenset(parent.GetEdgeVertices(k)): k for k in range(parent.GetNEdges())}
        ends = (submesh.GetEdgeVertices(k) for k in range(submesh.GetNEdges()))
        ids = [known.get(frozenset(vertices[end] for end in pair), -1) for pair in ends]
        submesh._edges = state, {edge: k for k, edge in enumerate(ids)}
    edges: dict[int, int] = submesh._edges[1]
    return edges if -1 not in edges else None


def parent_edge_map(stock: Stock, submesh: Any) -> Any:
    edges = _parent_edges(submesh)
    return mfem.intArray(list(edges)) if edges else stock(submesh)


def edge_from_parent(stock: Stock, submesh: Any, pe: int) -> Any:
    edges = _parent_edges(submesh)
    return edges.get(pe, -1) if edges else stock(submesh, pe)
