"""The equation that the integrators of a BilinearForm add up to."""

from copy import copy
from functools import partial, reduce

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..mesh.cells import Cells
from ..mesh.facet_points import on_facets
from ..mesh.parts import has_hinges
from ..mesh.points import GridPoints, on_grid
from ..reference.polynomials import gauss
from ..spaces.space import Space
from .coefficient import Coefficient
from .elasticity import Navier
from .integrators import Integrator
from .linear import Condition, Coupling, LinearEquation, NullSpace, Term
from .sampled import Sampled, is_symmetric, sampler_of


def _added(a: Floats, b: Floats) -> Floats:
    """Adds two terms, of which either may be a multiple of the identity."""
    a, b = sorted((a, b), key=np.ndim)
    return b + (a if a.ndim == b.ndim else np.eye(len(b))[..., None, None] * a)


def _total(terms: list[Term], points: GridPoints) -> Floats:
    return reduce(_added, (term(points) for term in terms)) if terms else np.zeros((1, 1))


def _term(integrator: Integrator, samples: list[Term], points: GridPoints) -> Floats:
    values = (
        factor * sample(points)
        for (factor, _), sample in zip(integrator.terms, samples, strict=True)
    )
    return integrator.integrand.matrix(points.cells.space_dimension, *values)


def _is_semidefinite(term: Floats) -> bool:
    if term.ndim == 2:
        return bool(term.min() >= 0)
    values = np.linalg.eigvalsh(np.moveaxis(term, (0, 1), (-2, -1)))
    return bool((values[..., 0] >= -1e-12 * values[..., -1]).all())


class _BoundaryTerms(Coefficient):
    """The sum of the coefficients of some boundary mass integrators, each where it is marked."""

    def __init__(self, integrators: list[Integrator], cells: Cells) -> None:
        self._terms: list[Term] = []
        for each in integrators:
            samplers = [sampler_of(q, each.name_of_data, cells) for _, q in each.terms]
            self._terms.append(partial(self._where_marked, each, samplers))

    @staticmethod
    def _where_marked(integrator: Integrator, samplers: list[Term], points: GridPoints) -> Floats:
        if not (marked := integrator.covers(points.attributes)).any():
            return np.zeros(points.shape)
        own = _term(integrator, samplers, points[marked])
        values = np.zeros((*own.shape[:-2], *points.shape))
        values[..., marked, :] = own
        return values

    def __call__(self, points: GridPoints) -> Floats:
        return _total(self._terms, points)


class Form(LinearEquation):
    """A form's domain integrators, with the values that their coefficients have now.

    Every rank must make it.
    """

    def __init__(self, space: Space, integrators: list[Integrator]) -> None:
        cells, self.components, self._integrators = space.cells, space.components, integrators
        # The fused kernels want a term for each part, even if it is zero.
        by_coupling: dict[Coupling, list[Term]] = {(p, p): [] for p in space.element.mappings}
        self._samples: list[Sampled] = []
        for each in (each for each in integrators if not each.on_boundary):
            among = each.covers(cells.attributes)
            own = [
                Sampled(q, each.name_of_data, cells, among, space.order + 1) for _, q in each.terms
            ]
            self._samples += own
            term = partial(_term, each, list(own))
            by_coupling.setdefault(each.integrand.coupling, []).append(term)
        self.terms = {coupling: partial(_total, own) for coupling, own in by_coupling.items()}
        symmetric = all(test is trial for test, trial in self.terms)
        symmetric &= all(is_symmetric(sample.values) for sample in self._samples)
        self.is_symmetric = all(space.comm.allgather(symmetric))

    def is_constant(self, attributes: Ints) -> Bools:
        varying = [k for sample in self._samples for k in sample.varying]
        return ~np.isin(attributes, varying)

    def for_a_preconditioner(self, cells: Cells) -> "Form":
        """Returns the equation with its boundary terms, its null space and its signs, none of which
        a product needs. Every rank must call."""
        whole, line = copy(self), gauss(3)[0]
        null_spaces = {each.integrand.null_space for each in self._integrators}
        if NullSpace.RIGID_MOTIONS in null_spaces:
            whole.null_space = Navier.null_space
            whole.lowest_useful_order = Navier.lowest_useful_order
        elif NullSpace.CONSTANTS in null_spaces:
            whole.null_space = NullSpace.CONSTANTS
        own = [term for (test, trial), term in self.terms.items() if test is trial]
        values = [term(points) for points in on_grid(cells, line) for term in own]
        if boundary := [each for each in self._integrators if each.on_boundary]:
            whole.robin = robin = Condition(cells.tagged, _BoundaryTerms(boundary, cells))
            values += map(robin.value, on_facets(cells, robin.facets, line))
        found = all(map(is_symmetric, values)), all(map(_is_semidefinite, values))
        symmetric, positive = np.all(cells.comm.allgather(found), axis=0).tolist()
        whole.is_symmetric = self.is_symmetric and symmetric
        whole.is_definite = whole.is_symmetric and positive
        is_hinged = whole.null_space is NullSpace.RIGID_MOTIONS and has_hinges(cells)
        whole.may_resonate = is_hinged or not positive
        return whole
