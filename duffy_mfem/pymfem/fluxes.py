"""Converts fluxes, which MFEM's integrators give as nodal values, to the DOFs of L2Duffy."""

from typing import Any

from ..runtime.pymfem import bindings, mfem
from .spaces import has_cell_integrals, spaces_among
from .wrapping import Stock

_NODAL = (mfem.DiffusionIntegrator, mfem.ElasticityIntegrator)


def _adapted(item: Any) -> Any:
    if not isinstance(item, _NODAL):
        return item
    adapter = bindings.NewFluxIntegrator(item)
    adapter._nodal = item
    return adapter


def adapt_integrator(stock: Stock, *args: Any, **kwargs: Any) -> Any:
    """Replaces the call's integrator if one of its spaces or fields is in L2Duffy."""
    if not any(map(has_cell_integrals, spaces_among(*args, *kwargs.values()))):
        return stock(*args, **kwargs)
    return stock(*map(_adapted, args), **{name: _adapted(item) for name, item in kwargs.items()})


def element_flux(
    stock: Stock,
    integrator: Any,
    el: Any,
    Trans: Any,
    u: Any,
    fluxelem: Any,
    flux: Any,
    with_coef: bool = True,
    ir: Any = None,
) -> None:
    """Runs ComputeElementFlux, and converts its values to DOFs unless a rule gave the points."""
    stock(integrator, el, Trans, u, fluxelem, flux, with_coef, ir)
    if ir is None:
        bindings.ElementValuesToDofs(fluxelem, Trans, flux)
