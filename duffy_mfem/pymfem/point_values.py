"""Patches for GridFunction methods that treat DOFs as point values, where ours are integrals."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.pymfem import as_array, bindings, mfem
from .spaces import (
    has_cell_integrals,
    has_edge_integrals,
    has_fluxes,
    has_integrals,
    has_tangential_integrals,
    is_duffy,
    own_space,
    zero_field,
)
from .wrapping import Stock


def _project_fluxes(field: Any, coefficient: Any, element: Any, mapping: Any, dofs: Any) -> None:
    if mapping.GetSpaceDim() != 2 and isinstance(coefficient, mfem.VectorCoefficient):
        raise InputError("on a surface, give ProjectBdrCoefficientNormal the normal component")
    values = mfem.Vector()
    element.Project(coefficient, mapping, values)
    field.SetSubVector(mfem.intArray(dofs), values)


def project_boundary_normal(stock: Stock, field: Any, *args: Any) -> None:
    """Sets the DOFs of an RTDuffy field on the marked boundary to the coefficient's fluxes."""
    if not has_fluxes(fespace := field.FESpace()):
        stock(field, *args)
        return
    *coefficients, marker = args
    parts = [field] if isinstance(field, mfem.GridFunction) else [field.real(), field.imag()]
    for part, coefficient in zip(parts, filter(None, coefficients), strict=True):
        for k in range(fespace.GetNBE()):
            if marker[fespace.GetBdrAttribute(k) - 1]:
                mapping, dofs = fespace.GetBdrElementTransformation(k), fespace.GetBdrElementDofs(k)
                _project_fluxes(part, coefficient, fespace.GetBE(k), mapping, dofs)


def project_trace_normal(stock: Stock, field: Any, vcoeff: Any) -> None:
    """Sets the DOFs of an RTDuffy field on every edge to the coefficient's fluxes."""
    if not has_fluxes(fespace := field.FESpace()):
        stock(field, vcoeff)
        return
    for k in range((mesh := fespace.GetMesh()).GetNumFaces()):
        mapping, dofs = mesh.GetFaceTransformation(k), fespace.GetFaceDofs(k)
        _project_fluxes(field, vcoeff, fespace.GetFaceElement(k), mapping, dofs)


def _project_components(field: Any, coefficients: dict[int, Any], dofs: Any) -> None:
    """Sets some DOFs of some components to those of the coefficients' projections."""
    fespace = field.FESpace()
    scalar = zero_field(mfem.FiniteElementSpace(fespace.GetMesh(), fespace.FEColl()))
    values, vdim = as_array(field), fespace.GetVDim()
    by_nodes = fespace.GetOrdering() == mfem.Ordering.byNODES
    values = values.reshape(vdim, -1) if by_nodes else values.reshape(-1, vdim).T
    for component, coefficient in coefficients.items():
        scalar.ProjectCoefficient(coefficient)
        values[component, dofs] = as_array(scalar)[dofs]


def project_at_dofs(stock: Stock, field: Any, *args: Any) -> None:
    """Sets the listed DOFs to those of a coefficient's projection, where DOFs are integrals."""
    listed = len(args) > 1 and isinstance(args[1], mfem.intArray)
    if not (listed and has_integrals(field.FESpace())):
        stock(field, *args)
        return
    coefficient, dofs, *component = args
    parts = {component[0] if component else 0: coefficient}
    if isinstance(coefficient, mfem.VectorCoefficient) and (vdim := field.FESpace().GetVDim()) > 1:
        parts = {k: mfem.VectorComponentCoefficient(coefficient, k) for k in range(vdim)}
    _project_components(field, parts, dofs.ToList())


def project_by_region(stock: Stock, field: Any, *args: Any) -> None:
    """Projects a discontinuous coefficient region by region, so that the highest attribute wins
    where they meet. With a type of average, MFEM's method runs.
    """
    if len(args) > 1 or not has_edge_integrals(field.FESpace()):
        stock(field, *args)
        return
    for attribute in field.FESpace().GetMesh().attributes.ToList():
        field.ProjectCoefficient(*args, attribute)


def copy_boundary(stock: Stock, field: Any, orig_func: Any) -> None:
    """Copies another field's tangential or normal trace into the boundary DOFs."""
    fespace, source = field.FESpace(), mfem.VectorGridFunctionCoefficient(orig_func)
    attributes = fespace.GetMesh().bdr_attributes.ToList()
    everywhere = mfem.intArray([1] * max(attributes, default=1))
    if has_tangential_integrals(fespace):
        field.ProjectBdrCoefficientTangent(source, everywhere)
    elif has_fluxes(fespace):
        field.ProjectBdrCoefficientNormal(source, everywhere)
    else:
        stock(field, orig_func)


def write_node_values(stock: Stock, field: Any, *args: Any, **kwargs: Any) -> None:
    """Runs a method that writes nodal values into a field, and converts those to L2Duffy DOFs."""
    stock(field, *args, **kwargs)
    target = next(item for item in (*args, *kwargs.values()) if isinstance(item, mfem.GridFunction))
    if has_cell_integrals(target.FESpace()):
        bindings.NodeValuesToDofs(target)


def _map_type(field: Any) -> int:
    return int(field.FESpace().FEColl().GetMapType(2))


def copy_field(stock: Stock, field: Any, *args: Any, **kwargs: Any) -> None:
    """Projects one field onto another. MFEM applies the first cell's matrix to all cells, which is
    right only if both fields have point values as DOFs and the same map type.
    """
    (source,) = (*args, *kwargs.values())
    duffy = is_duffy(field.FESpace()) or is_duffy(source.FESpace())
    integrals = has_integrals(field.FESpace()) or has_integrals(source.FESpace())
    if not (duffy and field.VectorDim() == source.VectorDim()):
        stock(field, source)
    elif integrals or _map_type(field) != _map_type(source):
        projection = zero_field(own_space(field))  # the source may be the field itself
        projection.ProjectCoefficient(mfem.VectorGridFunctionCoefficient(source))
        as_array(field)[:] = as_array(projection)
    else:
        stock(field, source)


def _weighted_integrals(coefficient: Any, fespace: Any, order: int) -> Any:
    form = mfem.LinearForm(fespace)
    form.AddDomainIntegrator(mfem.DomainLFIntegrator(coefficient, 1, order))
    form.Assemble()
    return as_array(form).copy()


def element_averages(stock: Stock, field: Any, avgs: Any) -> None:
    """Computes GetElementAverages by integration, if either field is in L2Duffy."""
    source, target = field.FESpace(), avgs.FESpace()
    if not (has_cell_integrals(source) or has_cell_integrals(target)):
        stock(field, avgs)
        return
    order = (
        source.GetMaxElementOrder() + 2 * source.GetMesh().GetTypicalElementTransformation().Order()
    )
    integrals, weights = (
        _weighted_integrals(coefficient, target, order)
        for coefficient in (mfem.GridFunctionCoefficient(field), mfem.ConstantCoefficient(1.0))
    )
    np.divide(integrals, weights, out=as_array(avgs))
    if has_cell_integrals(target):
        bindings.NodeValuesToDofs(avgs)


def error_by_values(stock: Stock, field: Any, exsol: Any, *args: Any, **kwargs: Any) -> Any:
    """Computes an L2Duffy field's error as that of a zero field against exsol − field, since a
    GridFunctionCoefficient evaluates the field correctly.
    """
    if not has_cell_integrals(field.FESpace()):
        return stock(field, exsol, *args, **kwargs)
    if hasattr(field, "ExchangeFaceNbrData"):
        field.ExchangeFaceNbrData()
    difference = mfem.SumCoefficient(exsol, mfem.GridFunctionCoefficient(field), 1.0, -1.0)
    return stock(zero_field(own_space(field)), difference, *args, **kwargs)
