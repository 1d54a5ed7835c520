"""Reads the integrators of a BilinearForm, and refuses those that our kernels cannot stand for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Ints
from ..errors import InputError
from ..runtime.pymfem import bindings, mfem
from ..spaces.space import Space
from .integrands import INTEGRANDS, Integrand
from .mfem_sources import component_shape

_COEFFICIENTS = mfem.Coefficient, mfem.VectorCoefficient, mfem.MatrixCoefficient
_COMPLEX_FORMS = mfem.SesquilinearForm, getattr(mfem, "ParSesquilinearForm", mfem.SesquilinearForm)
_HOLDERS = (*_COEFFICIENTS, *_COMPLEX_FORMS, mfem.Integrator, mfem.BilinearForm)
USE_LEGACY = "assemble this form at the LEGACY level"


class NoKernelError(InputError):
    """A form is valid, but our kernels cannot stand for it."""


@dataclass(frozen=True)
class Integrator:
    """One of a form's integrators.

    Attributes:
        stock: PyMFEM's object.
        terms: Each of its coefficients, or None for 1, after the number that multiplies it.
        marker: Its marker of attributes, or None for all.
    """

    stock: Any
    integrand: Integrand
    terms: list[tuple[float, Any]]
    marker: list[int] | None
    on_boundary: bool

    @property
    def name(self) -> str:
        return type(self.stock).__name__

    @property
    def name_of_data(self) -> str:
        return f"the coefficient of {self.name}"

    def covers(self, attributes: Ints) -> Bools:
        """Marks the attributes on which it acts. In the domain, MFEM takes only 1 for yes."""
        if self.marker is None:
            return np.ones(len(attributes), dtype=bool)
        marks = np.array(self.marker)[attributes - 1]
        return np.asarray(marks != 0 if self.on_boundary else marks == 1)


def _held_by(holder: Any) -> Iterator[Any]:
    """Yields the PyMFEM objects that a form, an integrator or a coefficient refers to."""
    pending, seen = list(vars(holder).values()), {id(holder)}
    for item in pending:
        if id(item) in seen:
            continue
        if isinstance(item, list | tuple | dict):
            seen.add(id(item))
            inner = item.values() if isinstance(item, dict) else item
            # A program's own coefficient may hold a long list of numbers.
            if len(inner) < 100 or hasattr(next(iter(inner)), "this"):
                pending += inner
        elif hasattr(item, "this"):
            seen.add(id(item))
            yield item
            if isinstance(item, _HOLDERS):
                pending += vars(item).values()


def integrators_of(form: Any, space: Space) -> list[Integrator]:
    """Lists a form's integrators. MFEM gives addresses, which lead to the Python objects."""
    held = {int(item.this): item for item in _held_by(form)}
    found = []
    for place, class_name, address, marker, settings in bindings.IntegratorsOf(form):
        class_name = class_name.removeprefix("mfem::")
        name = type(held[address]).__name__ if address in held else class_name
        if place == "face":
            cure = USE_LEGACY
            if class_name == "BoundaryMassIntegrator":
                cure = f"add it with AddBoundaryIntegrator, or {cure}"
            raise NoKernelError(f"{name} is a face integrator, which has no Duffy kernel; {cure}")
        if settings is None:
            raise NoKernelError(
                f"{name} has no Duffy kernel; {USE_LEGACY}, or use only {', '.join(INTEGRANDS)}"
            )
        has_own_rule, vdim, terms = settings
        if has_own_rule and place == "domain":
            raise NoKernelError(
                f"{name} has its own integration rule or order, but Duffy kernels use "
                f"{space.order + 1} Gauss points each way; leave it out, or {USE_LEGACY}"
            )
        if {address, *(own for _, own in terms if own)} - held.keys():
            raise NoKernelError(f"{name} or its coefficient was not made in Python; {USE_LEGACY}")
        terms = [(factor, held.get(own)) for factor, own in terms]
        integrator = Integrator(
            held[address], INTEGRANDS[class_name], terms, marker, place == "boundary"
        )
        _require_meaning(integrator, space, vdim)
        _require_usable_data(integrator, space)
        found.append(integrator)
    return found


def _require_meaning(integrator: Integrator, space: Space, vdim: int) -> None:
    """Refuses an integrator that is meant for another space. `vdim` is its own, or -1."""
    name, integrand, cells = integrator.name, integrator.integrand, space.cells
    elements = integrand.traces if integrator.on_boundary else integrand.elements
    if type(space.element) not in elements:
        where = "on the boundary of" if integrator.on_boundary else "on"
        raise NoKernelError(f"{name} has no Duffy kernel {where} an {space.element.family} space")
    if integrand.needs_full_dimension and cells.space_dimension != cells.dimension:
        raise InputError(f"{name} has no meaning on a surface")
    count = (vdim if vdim > 0 else cells.space_dimension) if integrand.has_components else 1
    if count != space.components:
        raise InputError(
            f"{name} acts on {count} component(s), but the space has vdim {space.components}"
        )


def _require_usable_data(integrator: Integrator, space: Space) -> None:
    name, cells = integrator.name, space.cells
    shapes = integrator.integrand.shapes(cells.space_dimension, space.components)
    for _, coefficient in integrator.terms:
        if (shape := component_shape(coefficient)) not in shapes:
            wanted = " or ".join(str(shape or "a scalar") for shape in shapes)
            raise InputError(f"the coefficient of {name} has shape {shape}, but must be {wanted}")
    if any(isinstance(item, mfem.QuadratureFunction) for item in _held_by(integrator.stock)):
        raise NoKernelError(
            f"the coefficient of {name} has values only at its QuadratureSpace's points, which "
            "are not those of Duffy kernels; project it onto a GridFunction"
        )
    present = cells.mesh.bdr_attributes if integrator.on_boundary else cells.mesh.attributes
    highest = present.Max() if present.Size() else 0
    if integrator.marker is not None and len(integrator.marker) < highest:
        raise InputError(
            f"the marker of {name} has {len(integrator.marker)} entries, but the mesh's "
            f"attributes go up to {highest}"
        )
