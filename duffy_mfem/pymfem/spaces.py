"""Asks stock spaces and fields what they hold, and makes others like them."""

from typing import Any

from ..errors import InputError
from ..runtime.collection import parse_name
from ..runtime.pymfem import bindings, is_parallel, mfem
from .wrapping import Stock, stock_classes

FIELDS = stock_classes("GridFunction ComplexGridFunction")
USE_VALUES = "use L2Duffy_FECollection(p, 2, lattice='gauss-radau'), whose DOFs are values"


def is_duffy(fespace: Any) -> bool:
    return isinstance(fespace, mfem.FiniteElementSpace) and bindings.IsDuffySpace(fespace)


def integral_family(fespace: Any) -> str | None:
    """Returns the family of a Duffy space whose DOFs are integrals, and None for other spaces."""
    parts = parse_name(fespace.FEColl().Name()) if is_duffy(fespace) else None
    return parts[0] if parts and parts[0] != "h1" and parts[2] != "gauss-radau" else None


def has_cell_integrals(fespace: Any) -> bool:
    return integral_family(fespace) == "l2"


def spaces_of(item: Any) -> list[Any]:
    """Returns the spaces of a field or a form, or a space itself."""
    if isinstance(item, mfem.FiniteElementSpace):
        return [item]
    if isinstance(item, mfem.MixedBilinearForm):
        return [item.TrialFESpace(), item.TestFESpace()]
    return [fespace] if (fespace := item.FESpace()) is not None else []


def spaces_among(*arguments: Any) -> list[Any]:
    """Returns the arguments that are spaces, and the spaces of those that are fields."""
    kinds = mfem.FiniteElementSpace, mfem.GridFunction
    return [space for item in arguments if isinstance(item, kinds) for space in spaces_of(item)]


def zero_field(fespace: Any) -> Any:
    field = (mfem.ParGridFunction if is_parallel(fespace) else mfem.GridFunction)(fespace)
    field.Assign(0.0)
    return field


def space_of(field: Any) -> Any:
    """Returns a field's space, as a ParFiniteElementSpace if it is one."""
    return field.ParFESpace() if hasattr(field, "ParFESpace") else field.FESpace()


def require_plane_cells(stock: Stock, fespace: Any, *args: Any) -> None:
    meshes = [item for item in args if isinstance(item, mfem.Mesh)]
    collections = [item for item in args if isinstance(item, mfem.FiniteElementCollection)]
    duffy = any(parse_name(collection.Name()) for collection in collections)
    if duffy and any(mesh.Dimension() != 2 for mesh in meshes):
        raise InputError("Duffy elements need a mesh of triangles and quadrilaterals")
    stock(fespace, *args)
