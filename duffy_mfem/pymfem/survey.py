"""Finds the spaces, integrators and quadrature data that the arguments of a call lead to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from ..runtime.pymfem import bindings, mfem
from .spaces import FIELDS
from .wrapping import stock_classes

COEFFICIENTS = "Coefficient VectorCoefficient MatrixCoefficient"
_get_rule = mfem.Integrator.GetIntRule  # taken before the patches, which would slow it
_DATA_HOLDERS = stock_classes(f"{COEFFICIENTS} Integrator BlockNonlinearFormIntegrator")


@dataclass
class Survey:
    """What the arguments of a call refer to. "Data" is whatever a coefficient or an integrator
    holds, such as an earlier solution.
    """

    spaces: list[Any] = field(default_factory=list)  # not those of the data
    integrators: list[Any] = field(default_factory=list)
    rules: list[tuple[Any, Any]] = field(default_factory=list)  # each with its integrator
    stock_elements: bool = False
    duffy_elements: bool = False
    duffy_data: bool = False  # a Duffy field, or a mesh with Duffy nodes
    stock_points: bool = False  # quadrature data at the points of MFEM's rules
    collapsed_points: bool = False


def _space(found: Survey, fespace: Any, is_data: bool) -> Iterable[Any]:
    duffy = bindings.IsDuffySpace(fespace)
    found.duffy_data |= (duffy and is_data) or bindings.SpaceHasDuffyNodes(fespace)
    if not is_data:
        found.spaces.append(fespace)
        found.duffy_elements |= duffy
        found.stock_elements |= not duffy
    return ()


def _element(found: Survey, element: Any, _: bool) -> Iterable[Any]:
    duffy = bindings.IsDuffyElement(element)
    found.duffy_elements |= duffy
    found.stock_elements |= not duffy
    return ()


def _mesh(found: Survey, mesh: Any, is_data: bool) -> Iterable[Any]:
    found.duffy_data |= bindings.HasDuffyNodes(mesh)
    found.stock_elements |= not is_data
    return ()


def _map(found: Survey, transformation: Any, _: bool) -> Iterable[Any]:
    found.duffy_data |= bindings.IsDuffyMap(transformation)
    return ()


def _points(found: Survey, qspace: Any, is_data: bool) -> Iterable[Any]:
    found.stock_points |= is_data and bindings.HasPointsFromTable(qspace, False)
    found.collapsed_points |= is_data and bindings.HasPointsFromTable(qspace, True)
    return ()


def _integrator(found: Survey, integrator: Any, _: bool) -> Iterable[Any]:
    found.integrators.append(integrator)
    if isinstance(integrator, mfem.Integrator) and (rule := _get_rule(integrator)) is not None:
        found.rules.append((integrator, rule))
    return list(vars(integrator).values())


def _contents(_: Survey, items: Any, __: bool) -> Iterable[Any]:
    values = items.values() if isinstance(items, dict) else items
    # A program's own coefficient may hold a long list of numbers.
    return values if len(items) < 100 or hasattr(next(iter(values)), "this") else ()


_Visit = Callable[[Survey, Any, bool], Iterable[Any]]
_VISITS: list[tuple[type | tuple[type, ...], _Visit]] = [
    (mfem.FiniteElementSpace, _space),
    (FIELDS, lambda _, item, __: [item.FESpace()]),
    (mfem.FiniteElement, _element),
    (mfem.Mesh, _mesh),
    (mfem.ElementTransformation, _map),
    (mfem.QuadratureSpaceBase, _points),
    (mfem.QuadratureFunction, lambda _, item, __: [item.GetSpace()]),
    (
        stock_classes("QuadratureFunctionCoefficient VectorQuadratureFunctionCoefficient"),
        lambda _, item, __: [item.GetQuadFunction()],
    ),
    (
        stock_classes("FiniteElementSpaceArray"),
        lambda _, item, __: [item[k] for k in range(item.Size())],
    ),
    (stock_classes("Integrator BlockNonlinearFormIntegrator"), _integrator),
    ((list, tuple, dict), _contents),
]


@cache
def _visit_for(kind: type) -> _Visit | None:
    if issubclass(kind, (mfem.IntegrationRule, mfem.DenseMatrix)) or kind is mfem.Vector:
        return None
    for kinds, visit in _VISITS:
        if issubclass(kind, kinds):
            return visit
    return (lambda _, item, __: vars(item).values()) if hasattr(kind, "thisown") else None


def survey(arguments: Iterable[Any]) -> Survey:
    """Collects what the arguments refer to, by following the attributes of PyMFEM's objects."""
    found, seen = Survey(), set()
    pending = [(item, False) for item in arguments]
    for item, is_data in pending:
        kind: type = type(item)
        if (visit := _visit_for(kind)) and (id(item), is_data) not in seen:
            seen.add((id(item), is_data))
            holds_data = is_data or isinstance(item, _DATA_HOLDERS)
            for inner in visit(found, item, is_data):
                pending.append((inner, holds_data))
    return found
