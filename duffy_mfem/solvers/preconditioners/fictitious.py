"""Preconditions the standard Lagrange space with a solver on the Duffy space that contains it.

The preconditioner is R B Rᵀ. R keeps the skeleton and projects each triangle's interior onto the
polynomials, and B is any of the Duffy solvers.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...choices import (
    LOR_QUADRATURES,
    PRECONDITIONERS,
    PRESETS,
    PROJECTIONS,
    require_if_given,
    require_one_of,
)
from ...equations.coefficient import CoefficientLike
from ...errors import InputError
from ...operators.arguments import system_from
from ...operators.base import Solver
from ...spaces.lagrange import Lagrange
from ...spaces.subspace import Subspace
from .choose import make_preconditioner
from .projections import fixed_projection, local_projection


class FictitiousSpacePreconditioner(Solver):
    """Preconditions (a grad u, grad v) + (c u, v) on MFEM's standard H1 space.

    It applies a preconditioner of the Duffy space that contains the standard one, and projects the
    result back. This is an `mfem.Solver` on the true DOFs.

    Args:
        fespace: A FiniteElementSpace or ParFiniteElementSpace of MFEM's `H1_FECollection`, with
            an order of at most 64. With `vdim` above 1, the form acts on each component.
        diffusion: The coefficient a, in any form that `solve` takes. The default is 1.
        reaction: The coefficient c.
        ess_tdof_list: The essential true DOFs, whose rows and columns are those of the identity.
        inner: The preconditioner of the Duffy space. It is "multigrid" by default, "lor-amg" or
            "lor-direct" for the paper's B0, and "full-amg" or "full-direct" for its B.
        projection: "fixed", the default, stores one matrix for all triangles. "local" is the
            paper's, and stores one for each.
        preset: "paper" makes the defaults those of the paper, and keeps each triangle's apex.
        lor_quadrature: "vertex" or "gauss", the rule of a low-order-refined inner preconditioner.

    Raises:
        InputError: The space or an option cannot be used.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> collection = mfem.H1_FECollection(8, 2)
        >>> dm.FictitiousSpacePreconditioner(mfem.FiniteElementSpace(mesh, collection)).size
        289
    """

    def __init__(
        self,
        fespace: Any,
        diffusion: CoefficientLike = None,
        reaction: CoefficientLike = 1.0,
        ess_tdof_list: Any = None,
        *,
        inner: str | None = None,
        projection: str | None = None,
        preset: str | None = None,
        lor_quadrature: str | None = None,
    ) -> None:
        require_if_given("preset", preset, PRESETS)
        require_if_given("lor_quadrature", lor_quadrature, LOR_QUADRATURES)
        inner = inner or ("lor-amg" if preset else "multigrid")
        self._system = system = system_from(
            fespace,
            diffusion,
            reaction,
            ess_tdof_list,
            orient=not preset,
            inner=inner,
            projection=projection,
            preset=preset,
            lor_quadrature=lor_quadrature,
        )
        if not isinstance(lagrange := system.unknowns, Lagrange):
            raise InputError("expected a FiniteElementSpace of MFEM's own H1_FECollection")
        space = system.space
        self._projection = projection or ("local" if preset else "fixed")
        require_one_of("projection", self._projection, PROJECTIONS)
        require_one_of("inner", inner, PRECONDITIONERS)
        duffy = replace(system, unknowns=Subspace(space))
        with space.comm.together():
            if self._projection == "fixed":
                onto_modes = fixed_projection(lagrange)
            else:
                onto_modes = local_projection(lagrange, system.equation.stand_in())
        self._transfer = lagrange.projection(onto_modes)
        self._inner = make_preconditioner(inner, duffy, preset, lor_quadrature)
        super().__init__(system.true_size, self._inner._is_symmetric, space.ordering)
        self._rhs, self._solution = np.empty((2, self._inner.size))

    def _apply(self, x: Floats, y: Floats) -> None:
        distribution, fixed = self._system.space.distribution, self._system.essential.true
        split, skeleton = len(distribution.owned), np.zeros(distribution.skeleton_size)
        self._transfer.apply_transposed(skeleton, x[split:], self._rhs[split:])
        distribution.collect(skeleton, self._rhs)
        self._rhs[:split] += x[:split]
        self._rhs[fixed] = 0
        self._inner._apply(self._rhs, self._solution)
        self._solution[fixed] = 0
        self._transfer.apply(distribution.spread(self._solution), self._solution[split:], y[split:])
        y[:split] = self._solution[:split]
        y[fixed] = x[fixed]

    def __repr__(self) -> str:
        return f"FictitiousSpacePreconditioner: {self._projection} projection around {self._inner}"
