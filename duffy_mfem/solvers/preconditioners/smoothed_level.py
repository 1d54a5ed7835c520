"""A multigrid level that smooths, and takes its correction from a level of lower order."""

from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from ...arrays import Floats
from ...equations.linear import LinearEquation
from ...errors import InputError
from ...operators import groups
from ...operators.system import System
from ...reference.polynomials import lagrange
from ...runtime import vectors
from . import stencil
from .level import Level
from .skeleton import SkeletonSolver

QUICK_STEPS, THOROUGH_STEPS = 7, 20  # Lanczos steps in the eigenvalue estimate
SAFETY = 1.1


class SmoothedLevel(Level):
    """A level whose smoother is a Chebyshev polynomial of the given degree in M⁻¹A.

    M is a compact stencil of the equation's stand-in, factored incompletely: inside the cells
    by kernels/smoother.hpp, and on the skeleton by SkeletonSolver.
    """

    def __init__(self, system: System, scale: float, coarse: Level, degree: int) -> None:
        stand_ins = system.equation.stand_ins()
        super().__init__(system, coarse.r.dtype, scale, len(stand_ins))
        space = system.space
        self.coarse, self.degree = coarse, degree
        interpolation = lagrange(coarse.system.space.element.nodes, space.element.nodes)
        self._transfers = [
            self.kernels.Transfer(fine, below, interpolation)
            for fine, below in zip(self.parts, coarse.parts, strict=True)
        ]
        self._share = (1 / space.multiplicity).astype(self.r.dtype)
        self._z, self._condensed = np.zeros((2, space.skeleton_size), dtype=self.r.dtype)
        robin = system.robin_operator
        self._robin = None if robin is None else scale * robin
        self._skeleton_solver = self._factor(stand_ins, scale)
        # Without symmetry, the estimate grows with every step.
        is_quick = system.may_retry or not system.is_symmetric
        self.largest = SAFETY * self._largest_eigenvalue(
            QUICK_STEPS if is_quick else THOROUGH_STEPS
        )

    def _remainder(
        self, which: int, stand_in: LinearEquation, scale: float, k: int
    ) -> stencil.Remainder:
        """Factors one stencil in the cells of the k-th kind."""
        scalar, kind, group = self.system.space.scalar, self.system.kinds[k], self.groups[k]
        is_other = stand_in is not self.system.equation
        kind = groups.for_stand_in(kind, scalar, stand_in) if is_other else kind
        if scalar.cells.dimension == 3:
            return stencil.factor_cubes(self.parts[k], which, stand_in, scale, scalar, kind)
        if is_other:
            group = groups.make_group(scalar, stand_in, kind, self.kernels, scale)
        return stencil.factor_squares(self.parts[k], which, group, scalar, kind)

    def _factor(self, stand_ins: list[LinearEquation], scale: float) -> SkeletonSolver:
        system, scalar, count = self.system, self.system.space.scalar, self.system.space.components
        ground, copies = np.zeros((scalar.skeleton_size, count)), count // len(stand_ins)
        links: list[tuple[Any, ...]] = [(*np.empty((2, 0), np.int32), np.empty(0))]
        for (which, stand_in), (k, kind) in product(enumerate(stand_ins), enumerate(system.kinds)):
            left, dofs = self._remainder(which, stand_in, scale, k), scalar.skeleton[kind.ids]
            total = np.bincount(dofs.ravel(), left.ground.ravel(), scalar.skeleton_size)
            for component in range(which * copies, (which + 1) * copies):
                ground[:, component] += total
                a, b = ((count * dofs + component).take(end, axis=1).ravel() for end in left.ends)
                links.append((a, b, left.links.ravel()))
        total_ground = ground.ravel()
        if self._robin is not None:
            total_ground += scale * system.lumped_robin
        a, b, weights = (
            links[1] if len(links) == 2 else map(np.concatenate, zip(*links, strict=True))
        )
        del links
        system.space.comm.check()
        return SkeletonSolver(system, self.kernels, total_ground, a, b, weights)

    def _sweep(
        self,
        solved: Floats | None,
        alpha: float,
        beta: float,
        first: bool,
        subtract: bool,
        condense: bool,
    ) -> None:
        """Makes one pass over the cells. Smoother::Sweep explains the arguments."""
        condensed = self._condensed if condense else None
        if condense:
            self._condensed.fill(0)
        for part in self.parts:
            part.sweep(self.r, self.d, self.x, solved, alpha, beta, first, subtract, condensed)
        if subtract and self._robin is not None:
            self.r_skeleton -= self._robin @ self.d_skeleton

    def _step(self, alpha: float, beta: float, first: bool, subtract: bool, condense: bool) -> None:
        """Sets d = alpha d + beta M⁻¹ r, and adds it to x. The last sweep must have condensed r."""
        z, d = self._z, self.d_skeleton
        np.add(self.r_skeleton, self._condensed, out=z)
        self._skeleton_solver.solve_in_place(z)
        vectors.combine(beta, z, alpha, d)
        vectors.combine(1, d, 0 if first else 1, self.x_skeleton)
        self._sweep(z, alpha, beta, first, subtract, condense)

    def _smooth(self, before: bool) -> None:
        """Applies the Chebyshev smoother of the fourth kind (Lottes, 2023), before or after the
        coarse correction. It needs no lower bound of the eigenvalues."""
        self._sweep(None, 0, 0, first=False, subtract=not before, condense=True)
        for k in range(self.degree):
            more = k + 1 < self.degree
            alpha, beta = max(0, 2 * k - 1) / (2 * k + 3), (8 * k + 4) / (2 * k + 3) / self.largest
            self._step(alpha, beta, first=before and k == 0, subtract=before or more, condense=more)

    def solve(self) -> None:
        self._smooth(before=True)
        np.multiply(self.r_skeleton, self._share, out=self._z)
        self._z[self.system.essential.local] = 0
        self.coarse.r_skeleton.fill(0)
        for transfer in self._transfers:
            transfer.restrict(self._z, self.r, self.coarse.r)
        self.coarse.solve()
        self.d_skeleton.fill(0)
        for transfer in self._transfers:
            transfer.prolong(self.coarse.x, self.d, self.x)
        self.d_skeleton *= self._share
        self.d_skeleton[self.system.essential.local] = 0
        self.x_skeleton += self.d_skeleton
        self._smooth(before=False)

    def _largest_eigenvalue(self, steps: int) -> float:
        """Estimates the largest eigenvalue of M⁻¹A, with M the smoother, by Lanczos steps."""
        comm, r, d = self.system.space.comm, self.r, self.d
        noise = np.random.default_rng(comm.rank).random(4099, dtype=r.dtype) - 0.5
        d[:] = np.resize(noise, len(d))
        self.d_skeleton[self.system.essential.local] = 0
        # Starting from A times noise weighs the cells by their stiffness, as M⁻¹ expects.
        vectors.scale(0, r)
        self._sweep(None, 0, 0, first=False, subtract=True, condense=False)
        basis, previous = np.empty_like(r), np.empty_like(r)
        diagonal: list[float] = []
        squares: list[float] = []
        for _ in range(steps):
            self.r_skeleton[self.system.essential.local] = 0
            vectors.copy(r, basis)
            self._sweep(None, 0, 0, first=False, subtract=False, condense=True)
            self._step(0, 1, first=True, subtract=True, condense=False)
            square = comm.dot(d, basis)
            if not np.isfinite(square):
                raise InputError("a coefficient varies too much within one cell for multigrid")
            if not square > (1e-8 if squares else 0):
                break
            # r is now basis - A d, so this is the Lanczos recurrence for I - M⁻¹A.
            diagonal.append(comm.dot(d, r) / square)
            shrink = square**-0.5
            vectors.combine(-diagonal[-1] * shrink, basis, shrink, r)
            if squares:
                vectors.combine(-square * shrink / squares[-1] ** 0.5, previous, 1, r)
            squares.append(square)
            basis, previous = previous, basis
        if not diagonal:
            return 1.0
        return 1 - float(eigvalsh_tridiagonal(diagonal, np.sqrt(squares[1:]))[0])
