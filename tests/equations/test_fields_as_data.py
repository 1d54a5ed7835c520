"""Grid functions and solutions as coefficients, on meshes that are oriented, refined or changed."""

import pytest
from support import coefficient, h1_space, mfem, sample_mesh, square

import duffy_mfem as dm


@pytest.mark.parametrize("refine", [0, 2])
def test_a_grid_function_is_read_on_its_own_mesh_after_orienting_and_refining(refine):
    mesh = square(2, "mixed")
    field = mfem.GridFunction(fespace := mfem.FiniteElementSpace(mesh, mfem.H1_FECollection(2, 2)))
    field.ProjectCoefficient(coefficient(lambda x, y: x * x - y * y + x))
    before = [fespace.GetElementDofs(k) for k in range(mesh.GetNE())]
    u = dm.solve(
        mesh, 3, refine=refine, source=field, dirichlet=mfem.GridFunctionCoefficient(field)
    )
    assert u.error("x * x - y * y + x") < 1e-9
    again = mfem.FiniteElementSpace(mesh, mfem.H1_FECollection(2, 2))
    assert before == [again.GetElementDofs(k) for k in range(mesh.GetNE())]


@pytest.mark.parametrize("refine", [0, 1])
def test_an_earlier_solution_serves_as_data(refine):
    mesh, exact = square(2, "mixed"), "x * x - y * y + x"
    first = dm.solve(mesh, 3, refine=refine, source=exact, dirichlet=exact)
    for data in (first, first.grid_function, mfem.GridFunctionCoefficient(first.grid_function)):
        assert dm.solve(mesh, 4, refine=refine, source=data, dirichlet=data).error(exact) < 1e-9
    assert dm.solve(square(3), 4, source=first, dirichlet=first).error(exact) < 1e-9


@pytest.mark.parametrize("kind", ["mixed", "curved"])
def test_a_solution_serves_on_its_mesh_refined(kind):
    mesh = square(2, kind) if kind == "mixed" else sample_mesh(kind)
    first = dm.solve(mesh, 6, source="x - 2 * y", dirichlet="x - 2 * y")
    assert dm.solve(mesh, 6, refine=1, source=first, dirichlet=first).error("x - 2 * y") < 1e-8


@pytest.mark.parametrize("nonconforming", [0, 1])
def test_a_solution_serves_on_its_mesh_refined_locally(nonconforming):
    mesh = square(2)
    first = dm.solve(mesh, 5, source="sin(3 * x) * y")
    for _ in range(2):
        mesh.GeneralRefinement(mfem.intArray([0, 3]), nonconforming)
    if nonconforming:
        with pytest.raises(dm.InputError, match="onconforming"):
            dm.solve(mesh, 5, source=first)
    else:
        # With no flux through the boundary, the integral of u is that of its source. The source is
        # rational near the old apexes, so the new cells' quadrature is not exact.
        second = dm.solve(mesh, 5, source=first, neumann=0, rtol=1e-13)
        assert second.integral == pytest.approx(first.integral, rel=1e-8)


@pytest.mark.parametrize("form", ["solution", "field", "by tag"])
@pytest.mark.parametrize(
    ("refine", "order", "cells", "tolerance"), [(0, 24, 1, 1e-9), (3, 4, 1, 3e-3), (3, 4, 3, 3e-3)]
)
def test_a_finer_solution_is_resolved_in_coarser_cells(form, refine, order, cells, tolerance):
    peak = "1e4 * exp(-400 * ((x - 0.37)^2 + (y - 0.41)^2))"
    fine = dm.solve(square(1), order, refine=refine, source=peak, reaction=1e3)
    data = {"solution": fine, "field": fine.grid_function, "by tag": {None: fine}}[form]
    coarse = dm.solve(square(cells), 2, source=data, neumann=0)
    assert coarse.integral == pytest.approx(fine.integral, rel=tolerance)
    assert coarse.error(data) == pytest.approx(fine.error(coarse), rel=tolerance)
    vector = dm.solve(square(cells), 2, space="hcurl", source=0)
    assert vector.error([data if form != "by tag" else fine, 0]) == pytest.approx(
        fine.error(0), rel=tolerance
    )


def test_the_same_numbering_in_another_place_is_another_mesh():
    wide, narrow = (
        mfem.Mesh.MakeCartesian2D(3, 3, mfem.Element.TRIANGLE, True, width) for width in (1.0, 0.5)
    )
    on_wide, on_narrow = (dm.solve(mesh, 2, source="x", dirichlet="x") for mesh in (wide, narrow))
    assert on_narrow.error(on_wide) < 1e-9
    with pytest.raises(dm.InputError, match="another mesh, which lacks the point"):
        on_wide.error(on_narrow)


@pytest.mark.parametrize("change", ["UniformRefinement", "Clear"])
def test_problems_and_solutions_outlive_a_change_of_the_mesh(change):
    mesh = square(2)
    problem = dm.Problem(mesh, 2, neumann=0, orient=False)
    u = problem.solve()
    getattr(mesh, change)()
    assert u.grid_function.ComputeL2Error(mfem.ConstantCoefficient(1.0)) < 1e-8
    assert problem.solve(mfem.ConstantCoefficient(3.0)).error(3) < 1e-8
    assert problem.solve(u).error(1) < 1e-8


def test_a_field_older_than_its_mesh_is_refused():
    mesh = square(2)
    field = mfem.GridFunction(fespace := h1_space(mesh, 2))
    field.Assign(1.0)
    problem = dm.Problem(mesh, 2, source=field)
    mesh.UniformRefinement()
    for update in (fespace.Update, field.Update):
        with pytest.raises(dm.InputError, match="older than its mesh"):
            problem.solve()
        update()
    assert dm.solve(mesh, 2, source=field, neumann=0).error(1) < 1e-8


def test_a_space_made_before_orienting_is_refused():
    fespace = h1_space(mesh := square(2), 3)
    dm.orient(mesh)
    with pytest.raises(dm.InputError, match="older than its mesh"):
        dm.MatrixFreeOperator(fespace)
