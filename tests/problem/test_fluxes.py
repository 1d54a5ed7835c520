"""Fluxes and forces through tags, against closed forms and conservation."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest
from routes import routes
from support import KINDS, make_mesh, mfem, output_of, sample_mesh, square, well_mesh

import duffy_mfem as dm

SIDES = (1, 2, 3, 4)  # bottom, right, top, left
LAPLACE = {"reaction": 0, "source": 0, "rtol": 1e-14}
E, SIN, COS = np.e, np.sin(1), np.cos(1)
# The outward fluxes of exp(x) sin(y).
HARMONIC = [1 - E, E * (1 - COS), (E - 1) * COS, COS - 1]


def fluxes(u, tags=SIDES, **options):
    return np.array([u.flux(tag, **options) for tag in tags])


def layered(n=4):
    """The unit square, with the regions a and b on either side of the interface x = 1/2."""
    line = np.linspace(0, 1, n + 1)
    cells = []
    for k in (k for k in range(n * (n + 1)) if k % (n + 1) < n):
        quad = [k, k + 1, k + n + 2, k + n + 1]
        cells += [quad] if k % 3 else [quad[:3], [k, *quad[2:]]]
    lines = {
        "left": lambda x, y: x == 0,
        "right": lambda x, y: x == 1,
        "walls": lambda x, y: (y == 0) | (y == 1),
        "middle": lambda x, y: x == 0.5,
    }
    regions = {"a": lambda x, y: x < 0.5, "b": lambda x, y: x > 0.5}
    return dm.make_mesh([(x, y) for y in line for x in line], cells, regions, lines)


@pytest.mark.parametrize("space", ["h1", "lagrange"])
@pytest.mark.parametrize("shape", ["triangles", "mixed"])
def test_tags_that_share_corners(space, shape):
    u = dm.solve(square(2, shape), 10, space=space, dirichlet="exp(x) * sin(y)", **LAPLACE)
    assert fluxes(u) == pytest.approx(HARMONIC, abs=1e-12)
    assert isinstance(u.flux(1), float)


def test_the_flux_converges_twice_as_fast_as_the_gradient():
    def errors(n):
        data = {"dirichlet": {4: 0}, "robin": {2: 1}, "neumann": {2: "1 + cos(pi*y)"}}
        u = dm.solve(square(n), 2, source=0, rtol=1e-14, **data)
        direct = u.integrate(lambda x, u, grad: -grad[0], over=4)
        return np.abs(np.array([u.flux(4), direct]) + 1 / E)  # the mean over y is sinh(x) / e

    rates = np.log2(errors(4) / errors(8))
    assert rates[0] > 3.8 and rates[1] < 2.5


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("space", ["h1", "lagrange"])
def test_fluxes_balance_an_unresolved_solution(kind, space):
    mesh = sample_mesh(kind)
    conditions = {"dirichlet": {1: 1, 2: "y"}, "robin": {3: "2 + x"}, "neumann": {3: 1, 4: "y"}}
    u = dm.solve(mesh, 4, space=space, diffusion="1 + x", **conditions, **LAPLACE)
    assert abs(fluxes(u).sum()) < 1e-13
    assert u.flux(4) == pytest.approx(u.integrate(lambda x, u, grad: x[1], over=4), abs=1e-9)
    robin = u.integrate(lambda x, u, grad: 1 - (2 + x[0]) * u, over=3)
    assert u.flux(3) == pytest.approx(robin, abs=1e-4)


def test_sources_in_cells_and_at_points_are_balanced(tmp_path):
    u = dm.solve(square(3, "mixed"), 3, source="x * y", reaction=2, rtol=1e-14)
    assert u.flux() == pytest.approx(2 * u.integral - 0.25, abs=1e-14)
    deltas = [mfem.DeltaCoefficient(*place) for place in [(0.1, 0.2, 2), (0.0, 0.5, 3)]]
    u = dm.solve(square(3), 3, **LAPLACE | {"source": deltas})
    assert u.flux() == pytest.approx(-5, abs=1e-13)


def point_groups(mesh):
    u = dm.solve(mesh, 3, refine=1, dirichlet={"left": 0}, neumann={"well": 2}, **LAPLACE)
    assert fluxes(u, ["left", "well", 7, 0]) == pytest.approx([-2, 2, 2, 0], abs=1e-13)
    u = dm.solve(mesh, 3, refine=1, dirichlet={"well": 0}, neumann={"left": 3}, **LAPLACE)
    for v in (u, pickle.loads(pickle.dumps(u))):
        assert fluxes(v, ["left", "well"]) == pytest.approx([3, -3], abs=1e-12)
    with pytest.raises(dm.InputError, match="no dirichlet or neumann"):
        dm.solve(mesh, 1, source={"well": 1}).flux("well")


def test_point_groups(tmp_path):
    point_groups(well_mesh(tmp_path))


def test_interfaces():
    ends = {"dirichlet": {"left": 0, "right": 1}}
    u = dm.solve(layered(), 2, diffusion={"a": 1, "b": 3}, **ends, **LAPLACE)
    for v in (u, pickle.loads(pickle.dumps(u))):
        assert fluxes(v, ["left", "middle", "walls"], out_of="a") == pytest.approx([-1.5, 1.5, 0])
        assert v.flux("middle", out_of="b") == pytest.approx(-1.5)
        with pytest.raises(dm.InputError, match="out_of"):
            v.flux("middle")
        with pytest.raises(dm.InputError, match="does not touch"):
            v.flux("left", out_of="b")

    u = dm.solve(layered(), 2, dirichlet={"left": 0, "middle": 1, "right": -1}, **LAPLACE)
    assert [u.flux("middle", out_of=r) for r in ("a", "b", None)] == pytest.approx([2, 4, 6])
    u = dm.solve(layered(), 2, dirichlet={"left": 0}, neumann={"middle": 5}, **LAPLACE)
    assert [u.flux("middle", out_of=r) for r in ("a", "b", None)] == pytest.approx([5, 0, 5])


def test_each_region_balances():
    u = dm.solve(layered(), 3, diffusion={"a": 1, "b": "9 + y"}, **LAPLACE | {"source": "x"})
    for region, source in {"a": 1 / 8, "b": 3 / 8}.items():
        out = u.flux(out_of=region) + u.flux("middle", out_of=region)
        assert out == pytest.approx(-source, abs=1e-14)


def test_a_coefficient_need_not_exist_on_the_boundary():
    u = dm.solve(square(2), 4, diffusion=lambda x, y: x, dirichlet={1: 0, 3: 1}, **LAPLACE)
    assert fluxes(u) == pytest.approx([-0.5, 0, 0.5, 0])


def test_complex_advective_and_nonlinear_equations():
    wave = {"reaction": -4, "source": 0, "dirichlet": {4: 1}, "robin": {2: -2j}}
    u = pickle.loads(pickle.dumps(dm.solve(square(2, "mixed"), 8, **wave)))
    assert fluxes(u) == pytest.approx([0, 2j * np.exp(2j), 0, -2j], abs=1e-8)
    u = dm.solve(square(2), 8, advection=(1, 0), dirichlet="exp(x)", **LAPLACE)
    assert fluxes(u) == pytest.approx([0, E, 0, -1], abs=1e-10)
    wall = dm.Equation(lambda x, u, grad: ((1 + u) * grad, 0))
    u = dm.solve(square(2), 3, equation=wall, dirichlet={4: 0, 2: 2})
    assert fluxes(u) == pytest.approx([0, 4, 0, -4], abs=1e-6)  # u + u² / 2 is 4 x


def test_forces():
    plate, rollers = dm.Elasticity(young=7, plane="stress"), {4: (0, None), 1: (None, 0)}
    loads = {"neumann": {2: (3, 0), 1: (1, 0)}, "source": (0, -2), "rtol": 1e-14}
    u = dm.solve(square(3, "mixed"), 3, equation=plate, dirichlet=rollers, **loads)
    assert fluxes(u) == pytest.approx(np.array([(1, 2), (3, 0), (0, 0), (-4, 0)]), abs=1e-12)
    springs = {"robin": {4: [[2, 1], [1, 3]]}, "neumann": {2: (3, "y")}, "rtol": 1e-14}
    u = dm.solve(square(2), 3, equation=plate, **springs)
    assert u.flux(4) == pytest.approx([-3, -0.5], abs=1e-11)


@pytest.mark.parametrize("kind", ["mixed", "curved"])
@pytest.mark.parametrize("space", ["hcurl", "hdiv"])
def test_vector_spaces(kind, space):
    exact = {"hcurl": "0, exp(x)", "hdiv": "exp(x), 0"}[space]  # the derivative is exp(x)
    data = {"dirichlet": {1: exact, 2: exact}, "neumann": {3: "exp(x)", 4: "exp(x)"}}
    u = dm.solve(sample_mesh(kind), 8, space=space, source=0, rtol=1e-13, **data)
    expected = [u.integrate(lambda x, u, grad: np.exp(x[0]), f"boundary:{k}") for k in SIDES]
    assert fluxes(u) == pytest.approx(expected, abs=1e-9)


def test_a_vector_space_with_an_interface_and_a_robin_condition():
    data = {"dirichlet": "0, exp(x)", "robin": {"right": 2}, "neumann": {"right": 3 * E}}
    u = dm.solve(layered(2), 8, space="hcurl", source=0, **data)
    assert u.flux("right") == pytest.approx(E)
    assert [u.flux("middle", out_of=r) for r in "ab"] == pytest.approx([E**0.5] * 2)


def test_the_curl_keeps_its_sign_on_clockwise_cells():
    mesh = make_mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 2, 1), (0, 3, 2)])
    for condition in ({"dirichlet": "0, exp(x)"}, {"neumann": "exp(x)"}):
        u = dm.solve(mesh, 8, space="hcurl", source=0, **condition)
        assert u.derivative((0.5, 0.3)) == pytest.approx(E**0.5)
        assert u.flux() == pytest.approx(3 * E - 1)


def test_data_may_change_after_the_solve():
    strength = [1.0]
    problem = dm.Problem(square(2), 2, reaction=0, source=lambda x, y: strength[0] + 0 * x)
    u, strength[0] = problem.solve(), 5.0
    assert (u.flux(), copy.deepcopy(u).flux()) == pytest.approx((-1, -1))
    u = dm.solve(square(2), 2, diffusion=lambda x, y: strength[0], dirichlet="x", **LAPLACE)
    strength[0] = 7.0
    assert u.flux(2) == pytest.approx(5)
    assert problem.solve(source=2).flux() == pytest.approx(-2)


def test_time_steps_do_not_keep_their_past():
    problem = dm.Problem(square(2), 2)
    first = problem.solve()
    past, second = weakref.ref(first._function), problem.solve(source=first)
    del first
    gc.collect()
    assert past() is None and second.flux() < 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tag": "lid"}, "unknown boundary"),
        ({"tag": [1, 2]}, "one name"),
        ({"out_of": 9}, "region"),
    ],
)
def test_bad_tags(arguments, message):
    with pytest.raises(dm.InputError, match=message):
        dm.solve(square(1), 1).flux(**arguments)


@routes
def test_on_several_ranks(route, tmp_path):
    well_mesh(tmp_path)
    output_of(__file__, ranks=3, cwd=tmp_path, DUFFY_MFEM_FLAVOUR=route)


if __name__ == "__main__":
    test_tags_that_share_corners("h1", "mixed")
    test_interfaces()
    test_each_region_balances()
    test_forces()
    test_a_vector_space_with_an_interface_and_a_robin_condition()
    point_groups("well.msh")
    one_rank_is_empty = dm.solve(square(1), 2, reaction=0, source=lambda x, y: x)
    assert one_rank_is_empty.flux() == pytest.approx(-0.5)
