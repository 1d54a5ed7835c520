"""Linear elasticity against closed forms."""

import numpy as np
import pytest
from support import assert_close, grid, make_mesh, mfem, sample_mesh, square, well_mesh

import duffy_mfem as dm

STEEL = dm.Elasticity(young=2.6, poisson=0.3)  # μ = 1, and in plane strain λ = 1.5
POINTS = np.random.default_rng(0).random((9, 2))


def smooth(x, y):
    """A harmonic gradient, which needs no force, and a stretch that needs (-2 λ - 4 μ, 0)."""
    return np.exp(x) * np.sin(y) + x * x, np.exp(x) * np.cos(y)


@pytest.mark.parametrize("kind", ["triangles", "quads", "mixed", "curved"])
@pytest.mark.parametrize(("plane", "force"), [("strain", -7), ("stress", -40 / 7)])
def test_a_smooth_displacement(kind, plane, force):
    material = dm.Elasticity(2.6, 0.3, plane)
    u = dm.solve(sample_mesh(kind), 12, equation=material, source=(force, 0), dirichlet=smooth)
    assert u.error(smooth) < 2e-9
    assert (u.preconditioner, u.iterations <= 20) == ("multigrid", True)


@pytest.mark.parametrize(
    "options",
    [
        {"space": "lagrange"},
        {"space": "lagrange", "preconditioner": "direct"},
        {"assembly": "full"},
        {"preconditioner": "direct"},
        {"preconditioner": "lor-direct"},
        {"preconditioner": "full-direct"},
    ],
)
def test_every_method_with_a_traction_and_an_elastic_support(options):
    def traction(x, y):
        return 2 * np.exp(x) * np.sin(y) + 7 * x, 2 * np.exp(x) * np.cos(y)

    spring = np.array([[3, 1], [1, 2]])
    u = dm.solve(
        square(2, "mixed"),
        9,
        equation=STEEL,
        source=(-7, 0),
        dirichlet=smooth,
        neumann={2: lambda x, y: traction(x, y) + spring @ smooth(x, y)},
        robin={2: spring},
        **options,
    )
    assert u.error(smooth) < 1e-8


@pytest.mark.parametrize("roller", [(None, 0), "None, 0", [None, "0 * x"]])
def test_rollers_and_materials_by_region(roller):
    mesh = square(2, "mixed", region=lambda i, j: 1 + i)
    bar = dm.Elasticity(young={1: 1, 2: 4}, poisson={1: 0.1, 2: 0.4}, plane="stress")
    u = dm.solve(mesh, 3, equation=bar, dirichlet={4: (0, None), 1: roller}, neumann={2: (1, 0)})
    assert u.error(("where(x < 0.5, x, 0.375 + x / 4)", "-0.1 * y")) < 1e-9


def test_a_material_that_is_a_function():
    bar = dm.Elasticity(young="exp(x)", poisson=lambda x, y: 0 * x)
    u = dm.solve(square(2), 9, equation=bar, dirichlet={4: 0}, neumann={2: (1, 0)})
    assert u.error(("1 - exp(-x)", 0)) < 1e-9


def test_an_edge_may_be_fixed_along_one_axis_and_loaded_along_the_other():
    fixed = {1: 0, 2: (None, 0), 3: (None, 0), 4: (None, 0)}
    u = dm.solve(square(2), 3, equation=STEEL, dirichlet=fixed, neumann={3: (2, 0)})
    assert u.error(("2 * y", 0)) < 1e-9


@pytest.mark.parametrize("options", [{}, {"preconditioner": "direct"}, {"space": "lagrange"}])
@pytest.mark.parametrize("young", [1, 2e11, 1 + 0.1j])
def test_a_floating_body_has_no_mean_translation_or_rotation(options, young):
    material = dm.Elasticity(young, 0.25, "stress")
    loads = {2: ("y - 0.5", 0), 4: ("0.5 - y", 0)}  # pure bending
    u = dm.solve(square(3, "mixed"), 4, equation=material, neumann=loads, **options)
    x, y = (POINTS - 0.5).T
    assert_close(young * u(POINTS), np.stack([x * y, 5 / 96 - x * x / 2 - y * y / 8], 1), 1e-8)


def test_only_the_motions_that_are_left_free_float(tmp_path):
    pull = {2: (1, 0)}
    plate = dm.Elasticity(1, 0.25, "stress")
    u = dm.solve(square(2), 3, equation=plate, dirichlet={4: (0, None)}, neumann=pull)
    assert u.error(("x", "(0.5 - y) / 4")) < 1e-9
    pressure = {None: lambda x, y: (np.abs(x - 0.5) > 0.4999) * np.array([2 * x - 1, 0 * y])}
    u = dm.solve(well_mesh(tmp_path), 3, equation=plate, dirichlet={"well": 0}, neumann=pressure)
    assert u.error(("x - 0.5", "(0.5 - y) / 4")) < 1e-9


def test_each_separate_body_floats_or_is_held_on_its_own():
    mesh = grid([0, 1, 2, 3], [0, 1], "triangles", keep=lambda i, j: i != 1)
    plate = dm.Elasticity(1, 0, "stress")
    loads = {2: (1, 0), 5: ("2 * (x < 1.5) - 1", 0)}
    u = dm.solve(mesh, 2, equation=plate, dirichlet={4: 0}, neumann=loads)
    assert u.error(("where(x < 1.5, x, x - 2.5)", 0)) < 1e-9


def test_a_periodic_strip_cannot_rotate():
    mesh = mfem.Mesh.MakeCartesian2D(4, 2, mfem.Element.TRIANGLE)
    mesh = mfem.Mesh.MakePeriodic(mesh, mesh.CreatePeriodicVertexMapping([mfem.Vector([1.0, 0.0])]))
    u = dm.solve(mesh, 2, equation=STEEL, neumann={1: (-1, 0), 3: (1, 0)})
    assert u.error(("y - 0.5", 0)) < 1e-9


def test_a_point_force_obeys_reciprocity():
    def pushed(point, direction):
        force = mfem.VectorDeltaCoefficient(mfem.Vector(direction), *point, 1.0)
        return dm.solve(square(2), 5, equation=STEEL, source=force)

    a, b = (0.3, 0.4), (0.7, 0.6)
    assert pushed(a, [1.0, 0.0])(b)[1] == pytest.approx(pushed(b, [0.0, 1.0])(a)[0], rel=1e-8)


@pytest.mark.parametrize(
    ("loads", "cause"), [({2: (1, 0)}, "net force"), ({2: (0, 1), 4: (0, -1)}, "net moment")]
)
def test_a_floating_body_must_be_in_equilibrium(loads, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.solve(square(2), 3, equation=STEEL, neumann=loads)


def test_a_hinge_is_refused_unless_both_sides_are_held():
    mesh = make_mesh([(0, 0), (1, 1), (0, 2), (2, 0), (2, 2)], [(0, 1, 2), (1, 3, 4)])
    for k in range(mesh.GetNBE()):
        ends = set(mesh.GetBdrElementVertices(k))
        mesh.SetBdrAttribute(k, 1 if ends == {0, 2} else 2 if ends == {3, 4} else 3)
    mesh.SetAttributes()
    assert dm.solve(mesh, 3, equation=STEEL, source=(0, -1), dirichlet={1: 0, 2: 0}).converged
    for order in range(1, 8):
        with pytest.raises(dm.InputError, match="turn about a vertex"):
            dm.solve(mesh, order, equation=STEEL, source=(0, -1), dirichlet={1: 0})


@pytest.mark.parametrize(
    ("material", "options", "cause"),
    [
        ({"poisson": 0.5}, {}, "below 1/2"),
        ({"poisson": -1}, {}, "above -1"),
        ({"poisson": "0.3 + x"}, {}, r"below 1/2, but it is .* at \("),
        ({"poisson": 0.3j}, {}, "real"),
        ({"young": 0}, {}, "young must be positive"),
        ({"young": {1: 1}}, {}, "no value in the region 2"),
        ({"plane": "both"}, {}, "plane must be one of"),
        ({}, {"diffusion": 1.0}, "diffusion cannot be given"),
        ({}, {"reaction": 0}, "reaction cannot be given"),
        ({}, {"advection": (1, 0)}, "advection cannot be given"),
        ({}, {"space": "hcurl"}, "Elasticity is for the spaces h1 and lagrange"),
        ({"density": -1}, {}, "density must be positive"),
        ({}, {"source": -9.81}, "source must be a vector"),
        ({}, {"neumann": {2: "1e6"}}, "neumann must be a vector"),
        ({}, {"source": "x"}, "vector with 2 components"),
        ({}, {"dirichlet": (None, 0, 0)}, "2 components"),
        ({}, {"dirichlet": {1: 0}, "neumann": {1: 0}}, "same edges"),
    ],
)
def test_bad_input(material, options, cause):
    mesh = square(2, region=lambda i, j: 1 + i)
    with pytest.raises(dm.InputError, match=cause):
        dm.solve(mesh, 2, equation=dm.Elasticity(**material), **options)


def test_a_surface_is_refused():
    with pytest.raises(dm.InputError, match="plane mesh"):
        dm.solve(sample_mesh("surface"), 2, equation=STEEL)


def test_the_source_is_zero_by_default_and_new_data_keeps_the_fixed_components():
    problem = dm.Problem(square(2), 2, equation=STEEL, dirichlet={4: (0, None), 1: (None, 0)})
    assert problem.solve().error(0) == 0
    assert problem.solve(dirichlet={4: (1, None), 1: (None, 2)}).error((1, 2)) < 1e-9
    with pytest.raises(dm.InputError, match="dirichlet edges cannot change"):
        problem.solve(dirichlet={4: 0, 1: (None, 0)})


def test_locking_at_a_low_order_gets_a_warning():
    with pytest.warns(dm.MeshWarning, match="locks"):
        dm.solve(square(2), 2, equation=dm.Elasticity(1, 0.4999), source=(0, "x"))
