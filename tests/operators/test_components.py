"""Operators and preconditioners on spaces of several components, in both of MFEM's orderings."""

import numpy as np
import pytest
from other_equations import DampedWaves, Elasticity, system_of
from support import assert_close, dense, mfem, needs_hypre, sample_mesh, stock_matrix, to_scipy

import duffy_mfem as dm
from duffy_mfem.operators.system import System
from duffy_mfem.spaces.fespace import function_of
from duffy_mfem.spaces.function import Function
from duffy_mfem.spaces.interpolation import interpolate
from duffy_mfem.spaces.lagrange import Lagrange, nodal_values

COLLECTIONS = {
    "h1": lambda: dm.H1Duffy_FECollection(4, 2),
    "hcurl": lambda: dm.NDDuffy_FECollection(2, 2),
    "l2": lambda: dm.L2Duffy_FECollection(2, 2),
    "lagrange": lambda: mfem.H1_FECollection(4, 2),
}
TENSOR = [["2 + x", 0.3], [0.3, 1]]
orderings = pytest.mark.parametrize("ordering", [mfem.Ordering.byNODES, mfem.Ordering.byVDIM])


def matrix_free(fespace, fixed):
    is_h1 = "H1" in fespace.FEColl().Name()
    return dm.MatrixFreeOperator(fespace, TENSOR if is_h1 else None, "1 + y", fixed)


def lor(fespace, fixed):
    return dm.LORDiscretization(fespace, ess_tdof_list=fixed)


def fictitious(projection):
    return lambda fespace, fixed: dm.FictitiousSpacePreconditioner(
        fespace, ess_tdof_list=fixed, inner="lor-direct", projection=projection
    )


MAKERS = {
    "matrix-free": matrix_free,
    "assembled": lambda fespace, fixed: dm.AssembledOperator(fespace, ess_tdof_list=fixed),
    "lor-direct": lambda fespace, fixed: dm.LORDirect(lor(fespace, fixed)),
    "mass": lambda fespace, fixed: dm.MassPreconditioner(matrix_free(fespace, fixed)),
    "mass-solver": lambda fespace, fixed: dm.MassSolver(fespace, "1 + x", fixed),
    "fixed": fictitious("fixed"),
    "local": fictitious("local"),
}
CASES = [(name, make) for name in ("h1", "hcurl", "l2") for make in list(MAKERS)[:5]]
CASES += [("lagrange", make) for make in ("matrix-free", "assembled", "fixed", "local")]


def spaces(name, ordering, vdim=2):
    """Returns a scalar and a vector space, and for each component its DOFs and the fixed ones."""
    mesh, collection = sample_mesh("mixed"), COLLECTIONS[name]()
    scalar = mfem.FiniteElementSpace(mesh, collection)
    vector = mfem.FiniteElementSpace(mesh, collection, vdim, ordering)
    dofs, fixed = [], []
    for k in range(vdim):
        dofs.append(np.array([vector.DofToVDof(dof, k) for dof in range(scalar.GetVSize())]))
        marker, listed = mfem.intArray([int(side == k) for side in range(4)]), mfem.intArray()
        scalar.GetEssentialTrueDofs(marker, listed)
        fixed.append(np.array(listed.ToList(), dtype=int))
    everywhere = np.concatenate([own[some] for own, some in zip(dofs, fixed, strict=True)])
    return scalar, vector, list(zip(dofs, fixed, strict=True)), everywhere


@orderings
@pytest.mark.parametrize(("name", "make"), CASES)
def test_each_component_gets_the_scalar_map(name, make, ordering):
    scalar, vector, components, fixed = spaces(name, ordering, vdim=3)
    x = np.random.default_rng(0).standard_normal(vector.GetVSize())
    found = MAKERS[make](vector, fixed) @ x
    for dofs, own in components:
        expected = MAKERS[make](scalar, own) @ x[dofs]
        assert_close(found[dofs], expected, 1e-5 if make == "fixed" else 1e-9)


@orderings
def test_right_hand_side_and_lor_matrix(ordering):
    scalar, vector, components, fixed = spaces("h1", ordering)
    x, b = np.random.default_rng(0).standard_normal((2, vector.GetVSize()))
    matrix_free(vector, fixed).EliminateRHS(x, moved := b.copy())
    refined = lor(vector, fixed)
    matrix = to_scipy(refined.GetAssembledMatrix()).toarray()
    for dofs, own in components:
        matrix_free(scalar, own).EliminateRHS(x[dofs], expected := b[dofs])
        assert_close(moved[dofs], expected)
        assert_close(matrix[np.ix_(dofs, dofs)], lor(scalar, own).tocsr().toarray())
    assert refined.GetMesh().GetNV() == scalar.GetVSize()


PRECONDITIONERS = {
    "multigrid": ("h1", lambda fespace, fixed: dm.Multigrid(matrix_free(fespace, fixed))),
    "lor-amg": ("h1", lambda fespace, fixed: dm.LORAMG(lor(fespace, fixed))),
    "fictitious": (
        "lagrange",
        lambda fespace, fixed: dm.FictitiousSpacePreconditioner(fespace, TENSOR, 1, fixed),
    ),
}


@orderings
@pytest.mark.parametrize(
    "kind", ["multigrid", pytest.param("lor-amg", marks=needs_hypre), "fictitious"]
)
def test_preconditioners_cluster_the_spectrum(kind, ordering):
    name, make = PRECONDITIONERS[kind]
    _, vector, _, fixed = spaces(name, ordering)
    values = np.linalg.eigvals(dense(make(vector, fixed)) @ dense(matrix_free(vector, fixed))).real
    assert 0 < values.max() < (30 if kind == "lor-amg" else 5) * values.min()


@pytest.mark.parametrize("operator", [dm.MatrixFreeOperator, dm.AssembledOperator])
def test_elasticity_on_the_standard_space(operator):
    mesh = sample_mesh("mixed")
    whole = system_of(Elasticity, mesh, 4)
    standard = Lagrange(whole.space, np.zeros(mesh.GetNE(), dtype=int))
    fespace = mfem.FiniteElementSpace(mesh, COLLECTIONS["lagrange"](), 2, mfem.Ordering.byVDIM)
    integrator = mfem.ElasticityIntegrator(*map(mfem.ConstantCoefficient, (1.5, 1.0)))
    found = dense(operator(System(standard, whole.equation, whole.essential)))
    assert_close(found, stock_matrix(fespace, integrator).toarray(), 1e-11)


def test_nodal_values_of_vectors_and_complex_numbers():
    mesh = sample_mesh("mixed")
    fespace = mfem.FiniteElementSpace(mesh, COLLECTIONS["lagrange"](), 2, mfem.Ordering.byVDIM)
    mesh.GetNodes(nodes := mfem.GridFunction(fespace))
    space = system_of(Elasticity, mesh, 4).space
    positions = interpolate(space, lambda points: points.x)
    assert_close(nodal_values(positions), nodes.GetDataArray())
    joined = Function(system_of(DampedWaves, mesh, 4).function_space, positions.local.view(complex))
    assert_close(nodal_values(joined), nodes.GetDataArray().view(complex))


@orderings
def test_a_vector_field_as_a_function(ordering):
    _, vector, _, _ = spaces("h1", ordering)
    vector.GetMesh().GetNodes(field := mfem.GridFunction(vector))
    assert function_of(field).distance_to(lambda points: points.x) < 1e-14
    assert dm.solve(vector.GetMesh(), 3, space="hcurl", source=field).converged


def test_what_takes_one_component_says_so():
    _, nodal, _, _ = spaces("h1", mfem.Ordering.byNODES)
    _, edges, _, _ = spaces("hcurl", mfem.Ordering.byNODES)
    with pytest.raises(dm.InputError, match="vdim 1"):
        dm.discrete_grad(nodal, edges)
    with pytest.raises(dm.InputError, match="LORDirect"):
        dm.LORAMG(dm.LORDiscretization(edges))
    with pytest.raises(dm.InputError, match="vertices and edges"):
        dm.MatrixFreeOperator(nodal, ess_tdof_list=[nodal.GetNDofs() - 1])
