"""Multigrid keeps any equation's own operator, and smooths with its scalar stand-in."""

import numpy as np
import pytest
from other_equations import Advection, DampedWaves, Elasticity, system_of
from scipy.sparse.linalg import gmres
from support import sample_mesh

import duffy_mfem as dm


@pytest.mark.parametrize("kind", [Advection, Elasticity, DampedWaves])
@pytest.mark.parametrize("order", [4, 16])
def test_iterations_do_not_grow_with_the_order(kind, order):
    dm.orient(mesh := sample_mesh("curved", 4))
    operator = dm.MatrixFreeOperator(system_of(kind, mesh, order, fixed=True))
    cycle, x = dm.Multigrid(operator), np.random.default_rng(0).normal(size=operator.size)
    # With the preconditioner on the right, its single precision limits one run of GMRES.
    found, matrix = np.zeros(len(x)), operator.aslinearoperator() @ cycle.aslinearoperator()
    for _ in range(3):
        found += cycle @ gmres(matrix, operator @ (x - found), rtol=1e-4, restart=8, maxiter=1)[0]
    assert found == pytest.approx(x, abs=1e-7)


def test_a_cycle_for_an_unsymmetric_equation_does_not_pretend_to_be_symmetric():
    cycle = dm.Multigrid(dm.MatrixFreeOperator(system_of(Advection, sample_mesh("mixed"), 3, True)))
    with pytest.raises(dm.InputError, match="no transpose"):
        cycle.MultTranspose(np.ones(cycle.size), np.ones(cycle.size))
