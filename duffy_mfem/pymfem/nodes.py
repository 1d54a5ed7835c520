"""Patches for meshes whose nodes are in a Duffy space, which MFEM cannot rebuild by name."""

from typing import Any

from ..errors import InputError
from ..runtime.pymfem import bindings, copy_duffy_nodes, mfem
from .wrapping import Stock, name_of


def _refuse(call: str) -> InputError:
    return InputError(
        f"{call} cannot use a mesh whose nodes are in a Duffy space; "
        "call mesh.SetCurvature(order) first, which gives it stock nodes"
    )


def copy_mesh(stock: Stock, mesh: Any, *args: Any) -> None:
    """Lets the copy constructor copy Duffy nodes. Other constructors refuse such a mesh."""
    originals = [item for item in args if isinstance(item, mfem.Mesh)]
    if not any(map(bindings.HasDuffyNodes, originals)):
        stock(mesh, *args)
    elif args[0] is originals[0] and len(args) <= 2:
        stock(mesh, args[0], False)
        if all(args[1:]):
            copy_duffy_nodes(args[0], mesh)
    else:
        raise _refuse(f"this constructor of {type(mesh).__name__}")


def ensure_nodes(stock: Stock, mesh: Any) -> None:
    if not bindings.HasDuffyNodes(mesh):
        stock(mesh)


def finalize(stock: Stock, mesh: Any, refine: bool = False, fix_orientation: bool = False) -> None:
    if (refine or fix_orientation) and bindings.HasDuffyNodes(mesh):
        raise _refuse("Finalize, where it may reorder vertices,")
    stock(mesh, refine, fix_orientation)


def refuse_duffy_nodes(stock: Stock, *args: Any, **kwargs: Any) -> Any:
    item = args[0] if args else None
    item = item.GetSpace() if isinstance(item, mfem.QuadratureFunction) else item
    item = item.GetMesh() if isinstance(item, mfem.QuadratureSpaceBase) else item
    if isinstance(item, mfem.Mesh) and bindings.HasDuffyNodes(item):
        raise _refuse(name_of(stock))
    return stock(*args, **kwargs)
