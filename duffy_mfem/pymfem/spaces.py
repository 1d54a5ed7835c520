"""Helpers that classify FiniteElementSpaces by their DOFs, and find the spaces of other objects."""

from itertools import product
from typing import Any

from ..errors import InputError
from ..mesh import apex
from ..mesh.cells import Cells, require_supported
from ..runtime.collection import parse_name
from ..runtime.comm import Comm
from ..runtime.pymfem import bindings, is_parallel, mfem
from .wrapping import Stock, stock_classes

FIELDS = stock_classes("GridFunction ComplexGridFunction")
HEXAHEDRA_ALONE = 2  # as MeshGenerator has it
USE_VALUES = "use L2Duffy_FECollection(p, 2, lattice='gauss-radau'), whose DOFs are values"


def is_duffy(fespace: Any) -> bool:
    return isinstance(fespace, mfem.FiniteElementSpace) and bindings.IsDuffySpace(fespace)


def has_integrals(fespace: Any) -> bool:
    """Tells whether a space is a Duffy space whose DOFs are integrals, and not point values."""
    if not is_duffy(fespace):
        return False
    return bool(fespace.FEColl().GetMapType(2) != mfem.FiniteElement.VALUE)


def _has_integrals_for(fespace: Any, continuity: int) -> bool:
    return has_integrals(fespace) and fespace.FEColl().GetContType() == continuity


def has_tangential_integrals(fespace: Any) -> bool:
    return _has_integrals_for(fespace, mfem.FiniteElementCollection.TANGENTIAL)


def has_fluxes(fespace: Any) -> bool:
    return _has_integrals_for(fespace, mfem.FiniteElementCollection.NORMAL)


def has_edge_integrals(fespace: Any) -> bool:
    return has_tangential_integrals(fespace) or has_fluxes(fespace)


def has_cell_integrals(fespace: Any) -> bool:
    return _has_integrals_for(fespace, mfem.FiniteElementCollection.DISCONTINUOUS)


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


def own_space(field: Any) -> Any:
    """Returns a field's space, as a ParFiniteElementSpace if it is one."""
    return field.ParFESpace() if hasattr(field, "ParFESpace") else field.FESpace()


def require_conforming(mesh: Any, is_divided: bool) -> None:
    """Refuses a 3D mesh on which Duffy functions would not be continuous."""
    if mesh.MeshGenerator() != HEXAHEDRA_ALONE:
        require_supported(mesh)
        comm = Comm(mesh.GetComm() if is_divided else None)
        if not all(comm.allgather(bindings.IsSorted(mesh))):
            raise InputError(apex.UNSORTED)
        if comm.size > 1:
            apex.require_sorted(Cells.of(mesh))


def require_suitable_cells(stock: Stock, fespace: Any, *args: Any) -> None:
    """Constructs a FiniteElementSpace, but refuses a mesh that its Duffy collection cannot use."""
    meshes = [item for item in args if isinstance(item, mfem.Mesh)]
    collections = [item for item in args if isinstance(item, mfem.FiniteElementCollection)]
    names = filter(None, (parse_name(collection.Name()) for collection in collections))
    for name, mesh in product(names, meshes):
        if mesh.Dimension() != name.dimension:
            wanted = "triangles and quadrilaterals" if name.dimension == 2 else "solid cells"
            raise InputError(
                f"Duffy elements with dim {name.dimension} need a mesh of {wanted}, but this one "
                f"is {mesh.Dimension()}D"
            )
        if name.dimension == 3:
            require_conforming(mesh, is_parallel(fespace))
    stock(fespace, *args)
