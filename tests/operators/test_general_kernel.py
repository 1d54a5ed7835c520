"""The general kernel against stock MFEM, and every fused kernel against the general one."""

from dataclasses import replace

import numpy as np
import pytest
from other_equations import Advection, DampedWaves, Elasticity, system_of
from support import (
    KINDS,
    assert_close,
    coefficient,
    complex_on,
    dense,
    h1_space,
    mfem,
    sample_mesh,
    vector_coefficient,
    with_our_rule,
)

import duffy_mfem as dm
from duffy_mfem.equations.linear import DERIVATIVE, VALUE, LinearEquation
from duffy_mfem.operators import fused
from duffy_mfem.runtime import native

OPERATORS = [dm.MatrixFreeOperator, dm.AssembledOperator]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [1, 2, 7, 16])
@pytest.mark.parametrize("instruction_set", native.instruction_sets())
def test_fused_kernels_equal_the_general_one(kind, order, instruction_set, monkeypatch):
    monkeypatch.setenv("DUFFY_MFEM_ISA", instruction_set)
    h1, nd, rt, l2 = complex_on(sample_mesh(kind), order)
    tensor = np.eye(3) + 0.3 if kind == "surface" else [[2, 1], [1, 3]]
    for fespace, diffusion, reaction in [
        (h1, tensor, 5),
        (h1, "1 + x", "y"),
        (nd, "1 + x", 3),
        (rt, 2, "y"),
        (l2, 0, "1 + y"),
    ]:
        operator = dm.MatrixFreeOperator(fespace, diffusion, reaction)
        with monkeypatch.context() as patch:
            patch.setattr(fused, "maker", None)  # so that no fused kernel can be chosen
            general = dm.MatrixFreeOperator(replace(operator._system, fuse=False))
        x = np.random.default_rng(order).normal(size=operator.size)
        assert_close(operator @ x, general @ x, 1e-11)


def transposed(operator):
    return operator.aslinearoperator().T @ np.eye(operator.size)


@pytest.mark.parametrize("make", OPERATORS)
@pytest.mark.parametrize("kind", ["mixed", "curved"])
def test_an_unsymmetric_equation_and_its_true_transpose(make, kind):
    mesh, velocity = sample_mesh(kind), vector_coefficient(lambda x, y: (1 + y, -2 * x))
    integrators = mfem.DiffusionIntegrator(), mfem.ConvectionIntegrator(velocity)
    expected = sum(with_our_rule(h1_space(mesh, 3), 3, integrator) for integrator in integrators)
    operator = make(system_of(Advection, mesh, 3))
    assert_close(dense(operator), expected)
    assert_close(transposed(operator), expected.T)
    fixed = make(system_of(Advection, mesh, 3, fixed=True))
    x, y = np.random.default_rng(0).normal(size=(2, fixed.size))
    fixed.MultTranspose(x, y)
    assert_close(y, dense(fixed).T @ x)


@pytest.mark.parametrize("make", OPERATORS)
def test_two_components_are_stock_elasticity(make):
    mesh, lame = sample_mesh("curved"), [mfem.ConstantCoefficient(c) for c in (1.5, 1.0)]
    fespace = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(3, 2), 2, mfem.Ordering.byVDIM)
    expected = with_our_rule(fespace, 3, mfem.ElasticityIntegrator(*lame))
    assert_close(dense(make(system_of(Elasticity, mesh, 3))), expected)


@pytest.mark.parametrize("make", OPERATORS)
def test_complex_terms_act_on_complex_vectors_in_memory(make):
    mesh, damping = sample_mesh("curved"), coefficient(lambda x, y: 1 + x)
    integrators = mfem.DiffusionIntegrator(), mfem.MassIntegrator(), mfem.MassIntegrator(damping)
    stiffness, mass, damped = (with_our_rule(h1_space(mesh, 3), 3, i) for i in integrators)
    operator, matrix = make(system_of(DampedWaves, mesh, 3)), stiffness - 4 * mass - 1j * damped
    x = np.random.default_rng(0).normal(size=operator.size)
    assert_close((operator @ x).view(complex), matrix @ x.view(complex))
    assert_close((transposed(operator) @ x).view(complex), matrix.conj().T @ x.view(complex))


@pytest.mark.parametrize(
    ("coupling", "term", "symmetric", "cause"),
    [
        ((VALUE, DERIVATIVE), np.ones((2, 1, 1)), False, r"shape \(1, 2,"),
        ((VALUE, DERIVATIVE), np.ones((2, 1, 1, 1)), False, r"shape \(1, 2,"),
        ((VALUE, DERIVATIVE), np.ones((1, 1)), False, r"shape \(1, 2,"),
        ((VALUE, DERIVATIVE), np.ones((1, 2, 1, 1)), True, "symmetry"),
        ((VALUE, VALUE), np.full((1, 1), 1j), False, "dtype"),
    ],
)
def test_a_malformed_term_is_named(coupling, term, symmetric, cause):
    system = system_of(Advection, sample_mesh("mixed"), 2)
    system.equation.terms[coupling], system.equation.is_symmetric = lambda _: term, symmetric
    with pytest.raises(dm.InputError, match=cause):
        dm.MatrixFreeOperator(system)


def test_the_space_must_have_the_equations_components():
    system = system_of(Advection, sample_mesh("mixed"), 2)
    with pytest.raises(dm.InputError, match="2 component"):
        replace(system, equation=DampedWaves(system.space.cells))


@pytest.mark.parametrize("order", [1, 2, 9])
@pytest.mark.parametrize("instruction_set", native.instruction_sets())
@pytest.mark.parametrize(
    ("components", "dtype"), [(1, float), (1, complex), (2, float), (3, float), (2, complex)]
)
@pytest.mark.parametrize("parts", [[DERIVATIVE], [VALUE], [DERIVATIVE, VALUE]])
def test_the_fused_kernel_of_systems(order, instruction_set, components, dtype, parts, monkeypatch):
    monkeypatch.setenv("DUFFY_MFEM_ISA", instruction_set)
    random = np.random.default_rng(order)

    def constant(size):
        matrix = random.normal(size=(size, size, 1, 2)).view(complex)
        return lambda points: matrix if dtype is complex else matrix.real

    def any_constants(cells):
        equation = LinearEquation()
        equation.components, equation.dtype = components, dtype
        equation.terms = {(p, p): constant(components * (1 + (p is DERIVATIVE))) for p in parts}
        equation.is_constant = lambda attributes: attributes > 0
        return equation

    system = system_of(any_constants, sample_mesh("triangles", 3), order)
    assert system.kinds[0].affine_factors is not None
    fast, general = (dm.MatrixFreeOperator(replace(system, fuse=f)) for f in (True, False))
    x = random.normal(size=fast.size)
    assert_close(fast @ x, general @ x, 1e-11)
    assert_close(fast.aslinearoperator().T @ x, general.aslinearoperator().T @ x, 1e-11)
