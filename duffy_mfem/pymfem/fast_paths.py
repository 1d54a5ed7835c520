"""Patches for stock algorithms that assume MFEM's own elements. Most refuse Duffy spaces.

The checks are in Python because MFEM crashes before it reaches our elements, and because a
parallel MFEM is built without exceptions.
"""

from typing import Any

from ..errors import InputError
from ..runtime.pymfem import bindings, mfem
from ..spaces.incidence import ams_arguments
from .spaces import USE_VALUES, has_cell_integrals, is_duffy, spaces_among, spaces_of
from .wrapping import Stock, name_of


def _has_our_elements(fespace: Any) -> bool:
    """Tells whether a space has Duffy elements. H1Duffy on quads or hexahedra has MFEM's own."""
    if not is_duffy(fespace):
        return False
    plain_h1 = fespace.FEColl().Name().startswith("DuffyH1_")
    # The lowest bit tells of simplices on any rank, where HasGeometry knows only this one's.
    return not plain_h1 or bool(fespace.GetMesh().MeshGenerator() & 1)


def needs_our_kernels(fespace: Any) -> bool:
    """Tells whether a space has elements or nodes that MFEM's own kernels cannot use."""
    return _has_our_elements(fespace) or bindings.HasDuffyNodes(fespace.GetMesh())


def refuse_assembly_level(stock: Stock, form: Any, assembly_level: int) -> None:
    """Refuses every assembly level but LEGACY for a form with Duffy elements or nodes."""
    spaces = spaces_of(form.real() if hasattr(form, "real") else form)
    if assembly_level != mfem.AssemblyLevel_LEGACY and any(map(needs_our_kernels, spaces)):
        raise InputError(
            f"with Duffy elements, a {type(form).__name__} has only the LEGACY level; for speed "
            "use a BilinearForm at the PARTIAL level, or duffy_mfem.MatrixFreeOperator(fespace)"
        )
    stock(form, assembly_level)


def assemble_by_elements(stock: Stock, form: Any, use_fa: bool) -> None:
    """Switches off a linear form's fast assembly on a Duffy space."""
    stock(form, use_fa and not any(map(is_duffy, spaces_of(form))))


def refuse_low_order_refinement(stock: Stock, made: Any, *args: Any, **kwargs: Any) -> None:
    source = args[0] if args else None
    if is_duffy(source.FESpace() if isinstance(source, mfem.BilinearForm) else source):
        raise InputError(
            "MFEM's low-order refinement cannot use Duffy elements; "
            "use duffy_mfem.LORDiscretization(fespace)"
        )
    stock(made, *args, **kwargs)


def refuse_our_elements(stock: Stock, *args: Any, **kwargs: Any) -> Any:
    if any(map(_has_our_elements, spaces_among(*args, *kwargs.values()))):
        raise InputError(
            f"{name_of(stock)} relies on MFEM's own elements, and cannot use Duffy ones; "
            "project the field onto a stock space first"
        )
    return stock(*args, **kwargs)


def refuse_cell_integrals(stock: Stock, *args: Any, **kwargs: Any) -> Any:
    if any(map(has_cell_integrals, spaces_among(*args, *kwargs.values()))):
        raise InputError(
            f"{name_of(stock)} takes DOFs for point values, but L2Duffy's are integrals; "
            f"{USE_VALUES}"
        )
    return stock(*args, **kwargs)


def give_ams_the_lattice(stock: Stock, ams: Any, *args: Any) -> None:
    """Constructs HypreAMS from the lattice's gradient and nodes, in place of a Duffy space."""
    if args and is_duffy(args[-1]):
        if len(args) != 2:
            raise InputError("with a Duffy space, call mfem.HypreAMS(matrix, fespace)")
        args = (args[0], *ams_arguments(args[1]))
    stock(ams, *args)


def refuse_lookup_by_name(stock: Stock, field: Any, *args: Any, **kwargs: Any) -> None:
    """Refuses the ParGridFunction constructor that would look up a Duffy collection by name."""
    sources = [item for item in args if isinstance(item, mfem.GridFunction)]
    if sources and isinstance(args[0], mfem.Mesh) and is_duffy(sources[0].FESpace()):
        raise InputError(
            "MFEM cannot make a Duffy collection from its name; make the ParFiniteElementSpace "
            "yourself, and project onto it"
        )
    stock(field, *args, **kwargs)
