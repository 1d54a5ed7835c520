"""Point sources and conditions at points, against the identities that they must satisfy."""

import numpy as np
import pytest
from support import coefficient, complex_on, mfem, sample_mesh, square, well_mesh

import duffy_mfem as dm

PLACES = [(0.4, 0.45), (0.5, 0.5), (0.5, 0.2), (1.0, 1.0), (0.0, 0.3)]


@pytest.mark.parametrize("space", ["h1", "lagrange"])
@pytest.mark.parametrize("place", PLACES)
def test_a_point_source_is_reciprocal(space, place):
    """The integral of g times the response to a delta is the response to g at that point."""
    mesh, options = square(2, "mixed"), {"space": space, "neumann": 0, "refine": 1, "rtol": 1e-13}
    u = dm.solve(mesh, 5, source=mfem.DeltaCoefficient(*place, 3.0), **options)
    assert u.integral == pytest.approx(3)
    product = (u.error("-x * y") ** 2 - u.error("x * y") ** 2) / 4
    assert product == pytest.approx(3 * dm.solve(mesh, 5, source="x * y", **options)(place))


@pytest.mark.parametrize("degree", [0, 2])
@pytest.mark.parametrize(
    "change",
    [
        lambda mesh: mesh.ReorderElements(mfem.intArray([2, 0, 3, 1])),
        lambda mesh: mesh.GeneralRefinement(mfem.intArray([1])),
        lambda mesh: mesh.RemoveUnusedVertices(),
        lambda mesh: mesh.UniformRefinement(),
    ],
)
def test_a_point_group_stays_on_its_vertex(change, degree, tmp_path):
    mesh = dm.read_mesh(well_mesh(tmp_path))
    if degree:
        mesh.SetCurvature(degree)
    change(mesh)
    assert dm.solve(mesh, 2, dirichlet={"well": 7}, source=0)((0.5, 0.5)) == pytest.approx(7)


def test_weights_lists_and_regions():
    mesh = sample_mesh("curved")
    weighted, weight = mfem.DeltaCoefficient(0.3, 0.4, 2.0), coefficient(lambda x, y: x + y)
    weighted.SetWeight(weight)
    sink = mfem.DeltaCoefficient(0.6, 0.7, -1.0)
    assert dm.solve(mesh, 4, source=[weighted, sink], neumann=0).integral == pytest.approx(0.4)
    assert dm.Problem(mesh, 4, neumann=0).solve({1: sink}).integral == pytest.approx(-1)


def test_a_source_and_a_sink_balance_with_no_reaction():
    pair = [mfem.DeltaCoefficient(0.25, 0.5, 1.0), mfem.DeltaCoefficient(0.75, 0.5, -1.0)]
    u = dm.solve(square(4, "quads"), 6, reaction=0, source=pair, neumann=0)
    assert u((0.1, 0.3)) == pytest.approx(-u((0.9, 0.3)))
    with pytest.raises(dm.InputError, match="incompatible"):
        dm.solve(square(4), 6, reaction=0, source=pair[0], neumann=0)


@pytest.mark.parametrize(("space", "index"), [("hcurl", 1), ("hdiv", 2)])
def test_a_dipole_loads_as_in_stock_mfem(space, index):
    mesh = square(2, "mixed")
    dipole = mfem.VectorDeltaCoefficient(mfem.Vector([1.0, -2.0]), 0.3, 0.15, 1.5)
    problem = dm.Problem(mesh, 3, space=space, source=dipole, neumann=0, orient=False, rtol=1e-13)
    load = mfem.LinearForm(complex_on(mesh, 3)[index])
    load.AddDomainIntegrator(mfem.VectorFEDomainLFIntegrator(dipole))
    load.Assemble()
    found = problem.operator @ problem.solve().grid_function.GetDataArray()
    assert found == pytest.approx(load.GetDataArray(), abs=1e-8)


@pytest.mark.parametrize("options", [{}, {"space": "lagrange"}, {"preconditioner": "lor-direct"}])
def test_point_groups_take_values_and_sources(options, tmp_path):
    path = well_mesh(tmp_path)
    u = dm.solve(path, 4, refine=1, dirichlet={"well": "4 * x", "left": 0}, **options)
    assert u([(0.5, 0.5), (0, 0.3)]) == pytest.approx([2, 0])
    pinned = dm.solve(u.mesh, 4, reaction=0, source=0, dirichlet={"well": 7}, **options)
    assert pinned.error(7) < 1e-8
    assert dm.solve(path, 4, source={"well": 2}, neumann=0, **options).integral == pytest.approx(2)
    assert dm.solve(path, 4, neumann={"well": 2}, **options).integral == pytest.approx(3)
    problem = dm.Problem(path, 3, dirichlet={"well": 1, "left": 0}, **options)
    assert problem.solve(dirichlet={"well": 5, "left": 0})((0.5, 0.5)) == pytest.approx(5)
    with pytest.raises(dm.InputError, match="points cannot change"):
        problem.solve(dirichlet={"left": 0})


def test_unusable_point_data_is_refused_by_name(tmp_path):
    delta = mfem.DeltaCoefficient(0.4, 0.45, 1.0)
    for options, cause in [
        ({"source": mfem.DeltaCoefficient(2.0, 0.5, 1.0)}, "outside the mesh"),
        ({"source": mfem.DeltaCoefficient(np.nan, 0.5, 1.0)}, "finite coordinates"),
        ({"source": delta, "space": "hcurl"}, "VectorDeltaCoefficient"),
        ({"reaction": delta}, "point load must be the source"),
        ({"neumann": delta}, "point load must be the source"),
        ({"robin": {"well": 1}}, "point group"),
        ({"dirichlet": {"well": 1}, "space": "hdiv"}, "point group in a vector space"),
    ]:
        with pytest.raises(dm.InputError, match=cause):
            dm.solve(well_mesh(tmp_path), 2, **options)
