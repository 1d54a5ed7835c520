"""Runs each stock call that integrates with the right triangle rules: MFEM's or collapsed ones."""

from typing import Any

from ..errors import InputError, warn
from ..runtime import triangle_rules
from ..runtime.pymfem import bindings, mfem
from .lifetimes import kept_by
from .spaces import USE_VALUES, has_cell_integrals
from .survey import Survey, survey
from .wrapping import Stock, stock_classes

LAST_POSITIVE_ORDER = 25  # MFEM's triangle rules above it have large weights of both signs

# The unpatched method, because the patched one would release the program's own rule.
_set_rule = mfem.Integrator.SetIntRule

# These evaluate shape functions without dividing by the cell's area.
_NEED_VALUES = stock_classes(
    "BoundaryFlowIntegrator BoundaryLFIntegrator VectorBoundaryLFIntegrator "
    "QuadratureLFIntegrator VectorQuadratureLFIntegrator HyperbolicFormIntegrator "
    "BdrHyperbolicDirichletIntegrator BoundaryHyperbolicFlowIntegrator "
    "IncompressibleNeoHookeanIntegrator"
)


def _needs_collapsed(found: Survey) -> bool | None:
    """Tells whether a call needs the collapsed rules, or returns None if it uses no element."""
    if found.stock_points:
        if found.duffy_elements or found.collapsed_points:
            raise InputError(
                "this quadrature data is at the points of MFEM's triangle rules, which integrate "
                "Duffy elements wrongly; make each QuadratureSpace after the mesh's Duffy space"
            )
        return False
    if found.duffy_elements or found.duffy_data or found.collapsed_points:
        return True
    return False if found.stock_elements else None


def _highest_order(found: Survey) -> int:
    """Returns the highest order of the spaces on plane meshes that have triangles."""
    orders = (
        fespace.GetMaxElementOrder()
        for fespace in found.spaces
        if fespace.GetMesh().Dimension() == 2
        and fespace.GetMesh().HasGeometry(mfem.Geometry.TRIANGLE)
    )
    return max(orders, default=0)


def _counterpart(rule: Any, found: Survey, collapsed: bool) -> Any:
    """Returns the rule of the same order in the call's table, for a rule from IntRules."""
    if not isinstance(rule, mfem.IntegrationRule):
        return rule
    if not (collapsed or found.stock_points) and rule.GetOrder() > LAST_POSITIVE_ORDER:
        return rule
    return bindings.RuleInTable(rule, collapsed)


def _call(stock: Stock, found: Survey, collapsed: bool | None, *args: Any, **kwargs: Any) -> Any:
    if collapsed is None:
        return triangle_rules.call_with(None, stock, *args, **kwargs)

    def call() -> Any:
        # Setting a SumIntegrator's rule overwrites its terms', so the survey read them beforehand.
        for integrator, rule in found.rules:
            _set_rule(integrator, _counterpart(rule, found, collapsed))
        return stock(*args, **kwargs)

    return triangle_rules.call_with(collapsed, call)


def integrate(stock: Stock, *args: Any, **kwargs: Any) -> Any:
    """Runs a stock call with the rules that its arguments need."""
    if not triangle_rules.ever_collapsed:
        return stock(*args, **kwargs)
    found = survey((*args, *kwargs.values()))
    return _call(stock, found, _needs_collapsed(found), *args, **kwargs)


def assemble(stock: Stock, *args: Any, **kwargs: Any) -> Any:
    """Assembles a form with the rules that it needs. Stock forms keep MFEM's rules exactly, with a
    warning where those lose digits.
    """
    if not triangle_rules.ever_collapsed:
        return stock(*args, **kwargs)
    found = survey((*args, *kwargs.values()))
    collapsed = _needs_collapsed(found)
    for integrator in found.integrators:
        if isinstance(integrator, _NEED_VALUES) and any(map(has_cell_integrals, found.spaces)):
            raise InputError(
                f"{type(integrator).__name__} takes DOFs for point values, but L2Duffy's are "
                f"integrals; {USE_VALUES}"
            )
    if collapsed is False and _loses_digits(found, 0) and len(found.rules) < len(found.integrators):
        warn(
            "MFEM's triangle rules above degree 25 have negative weights, and lose four digits or "
            "more on this stock space; while a Duffy collection is alive, "
            "integrator.SetIntRule(mfem.IntRules.Get(geometry, degree)) sets a positive rule",
            RuntimeWarning,
        )
    return _call(stock, found, collapsed, *args, **kwargs)


def _loses_digits(found: Survey, extra_degrees: int) -> bool:
    alive = triangle_rules.any_collection_is_alive()
    return alive and 2 * _highest_order(found) + extra_degrees > LAST_POSITIVE_ORDER


def measure(stock: Stock, *args: Any, **kwargs: Any) -> Any:
    """Runs a norm or an estimator. Stock fields of high order get collapsed rules too, because
    negative weights ruin an error norm.
    """
    if not triangle_rules.ever_collapsed:
        return stock(*args, **kwargs)
    found = survey((*args, *kwargs.values()))
    collapsed = _needs_collapsed(found)
    if collapsed is False and not found.stock_points:
        collapsed = _loses_digits(found, 3)  # MFEM's norms ask for degree 2p + 3

    def with_counterparts(item: Any) -> Any:
        if collapsed is None or not isinstance(item, list | tuple):
            return item
        return [_counterpart(rule, found, collapsed) for rule in item]

    def call() -> Any:
        named = {name: with_counterparts(item) for name, item in kwargs.items()}
        return stock(*map(with_counterparts, args), **named)

    return _call(call, found, collapsed)


def element_volume(stock: Stock, mesh: Any, i: int) -> Any:
    return triangle_rules.call_with(bindings.HasDuffyNodes(mesh), stock, mesh, i)


def solve_nonlinear(stock: Stock, solver: Any, *args: Any, **kwargs: Any) -> Any:
    """Runs a Newton solve with the rules of its form. Any other operator may contain a Duffy form
    that we cannot see, and gets the default rules.
    """
    if not triangle_rules.ever_collapsed:
        return stock(solver, *args, **kwargs)
    forms = stock_classes("NonlinearForm BlockNonlinearForm")
    found = survey(item for item in kept_by(solver) if isinstance(item, forms))
    return _call(stock, found, _needs_collapsed(found), solver, *args, **kwargs)


def get_rule(stock: Stock, rules: Any, GeomType: int, Order: int) -> Any:
    """Runs IntegrationRules.Get while no other thread can switch the table."""
    # MFEM builds its prism rules from the triangle rules, and caches them.
    collapsed = False if GeomType == mfem.Geometry.PRISM else None
    return triangle_rules.call_with(collapsed, stock, rules, GeomType, Order)
