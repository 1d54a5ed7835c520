"""Patches that give a BilinearForm on a Duffy space our kernels at the PARTIAL level."""

import weakref
from typing import Any

from ..equations.integrators import NoKernelError
from ..errors import InputError
from ..operators.form import OUTDATED, FormKernels
from ..runtime.pymfem import bindings, mfem
from .fast_paths import needs_our_kernels
from .spaces import is_duffy
from .wrapping import Stock, name_of


def _parts(form: Any) -> list[Any]:
    """Returns a BilinearForm itself, or the two that make up a SesquilinearForm."""
    return [form] if isinstance(form, mfem.BilinearForm) else [form.real(), form.imag()]


def _install(form: Any) -> None:
    """Gives a form new kernels, which live as long as the Python object that owns it.

    The garbage collector cannot see MFEM's reference, so a strong one would keep alive any cycle
    that leads from a coefficient back to the form.
    """
    kernels = FormKernels()
    vars(getattr(form, "_owner", form)).setdefault("_kernels", {})[int(form.this)] = kernels
    bindings.SetKernels(form, weakref.proxy(kernels))


def set_assembly_level(stock: Stock, form: Any, assembly_level: int) -> None:
    """Puts our kernels in the place of MFEM's for PARTIAL on a Duffy space."""
    parts = _parts(form)
    fespace = parts[0].FESpace()
    ours = assembly_level == mfem.AssemblyLevel_PARTIAL and is_duffy(fespace)
    if any(bindings.KernelsOf(part) for part in parts):
        raise InputError("the form's assembly level has already been set")
    if not ours and assembly_level != mfem.AssemblyLevel_LEGACY and needs_our_kernels(fespace):
        raise InputError(
            "with Duffy elements or nodes, the assembly level must be LEGACY, or PARTIAL on a "
            "Duffy space; see also duffy_mfem.MatrixFreeOperator"
        )
    stock(form, assembly_level)
    for part in parts if ours else []:
        _install(part)


def _set_up(form: Any) -> NoKernelError | None:
    """Sets up our kernels if the form has them. On quads alone, MFEM's own get a form that ours
    refuse from the start, and then the refusal is returned."""
    if not (kernels := bindings.KernelsOf(form)):
        if form.GetAssemblyLevel() != mfem.AssemblyLevel_LEGACY and needs_our_kernels(
            form.FESpace()
        ):
            raise InputError("the assembly level was set for another space; make a new form")
        return None
    kernels.forget()
    try:
        if form.GetHybridization():
            raise InputError("hybridization needs the LEGACY level")
        kernels.assemble(form)
    except NoKernelError as refusal:
        if kernels.has_served or needs_our_kernels(form.FESpace()):
            raise
        bindings.SetStockKernels(form)
        return refusal
    return None


def assemble(stock: Stock, form: Any, *args: Any, **kwargs: Any) -> None:
    refusals = [(part, refusal) for part in _parts(form) if (refusal := _set_up(part))]
    try:
        stock(form, *args, **kwargs)
    except RuntimeError as error:
        if not refusals:
            raise
        for part, _ in refusals:
            _install(part)
        raise refusals[0][1] from error


def apply(stock: Stock, form: Any, *args: Any, **kwargs: Any) -> Any:
    """Checks a call that reaches our kernels, because their own errors lose their type in MFEM."""
    if kernels := bindings.KernelsOf(form):
        kernels.require_assembled()
        vectors = [item for item in (*args, *kwargs.values()) if isinstance(item, mfem.Vector)]
        if name_of(stock) in ("AssembleDiagonal", "TrueAddMult"):
            size = form.FESpace().GetTrueVSize()
            if any(vector.Size() != size for vector in vectors):
                raise InputError(f"{name_of(stock)} needs vectors of the {size} true DOFs")
        else:
            kernels.require_size(*(vector.Size() for vector in vectors))
    return stock(form, *args, **kwargs)


def form_system(stock: Stock, form: Any, *args: Any) -> Any:
    """Checks the arguments of FormLinearSystem or FormSystemMatrix, whose result needs the form."""
    if not (kernels := bindings.KernelsOf(form)):
        return stock(form, *args)
    essential, *others = args
    handles = [item for item in others if isinstance(item, mfem.OperatorHandle)]
    if not handles:
        raise InputError(
            f"at the PARTIAL level there is no matrix; give {name_of(stock)} an mfem.OperatorPtr()"
        )
    with kernels.require_assembled().space.comm.together():
        fespace = form.FESpace()
        if fespace.GetVSize() != form.Height():
            raise InputError(OUTDATED)
        kernels.require_size(*(item.Size() for item in others[:2] if isinstance(item, mfem.Vector)))
        listed = essential.ToList() if isinstance(essential, mfem.intArray) else []
        if listed and not 0 <= min(listed) <= max(listed) < fespace.GetTrueVSize():
            raise InputError("ess_tdof_list may hold only the numbers of true DOFs")
    result = stock(form, *args)
    handles[0]._form = form
    return result


def require_matrix(stock: Stock, form: Any, *args: Any, **kwargs: Any) -> Any:
    if bindings.KernelsOf(form):
        raise InputError(
            f"{name_of(stock)} needs the matrix, which a form at the PARTIAL level does not have"
        )
    return stock(form, *args, **kwargs)
