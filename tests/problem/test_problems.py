"""Coefficients, conditions and singular problems against closed forms, and bad input."""

import warnings

import numpy as np
import pytest
from support import (
    DATA,
    make_mesh,
    mfem,
    needs_hypre,
    sample_mesh,
    square,
)

import duffy_mfem as dm

SOLVERS = [
    {},
    {"preconditioner": "lor-direct"},
    {"preconditioner": "full-direct", "assembly": "full"},
    {"space": "lagrange"},
    pytest.param({"preconditioner": "lor-amg"}, marks=needs_hypre),
]


def halves():
    mesh = square(4, "mixed", region=lambda i, j: 1 + i // 2)
    mesh.attribute_sets.SetAttributeSet("right", mfem.intArray([2]))
    return mesh


@pytest.mark.parametrize(
    "diffusion",
    [
        {"right": 4},
        {1: "1", None: lambda x, y: 4},
        {2: [[4, 0], [0, 7]]},
        lambda x, y: np.where(x < 0.5, 1, 4),
        "where(x <= 0.5, 1, 4)",
        mfem.PWConstCoefficient(mfem.Vector([1.0, 4.0])),
    ],
)
def test_every_kind_of_coefficient(diffusion):
    exact = {1: "1.6 * x", 2: "0.6 + 0.4 * x"}
    u = dm.solve(
        halves(), 3, diffusion=diffusion, reaction=0, source=0, dirichlet={4: 0, 2: 1}, exact=exact
    )
    assert u.l2_error < 1e-9


def test_a_boundary_coefficient_sees_boundary_attributes():
    flux = mfem.PWConstCoefficient(mfem.Vector([1.0, 20.0, 300.0, 4000.0]))
    assert dm.solve(square(2), 2, source=0, neumann=flux).integral == pytest.approx(4321)


@pytest.mark.parametrize("options", SOLVERS)
@pytest.mark.parametrize("robin", [1e-9, 3, 1e9])
def test_robin_with_a_tensor(options, robin):
    exact = "x^2 * y + y + 1"
    fluxes = {
        2: "4*x*y + x^2 + 1",
        3: "2*x*y + 3*x^2 + 3",
        4: "-(4*x*y + x^2 + 1)",
        1: "-(2*x*y + 3*x^2 + 3)",
    }
    neumann = {tag: f"{flux} + {robin} * ({exact})" for tag, flux in fluxes.items()}
    u = dm.solve(
        square(3, "mixed"), 5, diffusion=[[2, 1], [1, 3]], reaction=0, source="-4*y - 4*x",
        robin=robin, neumann=neumann, exact=exact, rtol=1e-14, **options,
    )  # fmt: skip
    assert u.l2_error < (1e-8 if robin > 1 else 1e-4)
    assert u.iterations < 60


@pytest.mark.parametrize("options", SOLVERS)
def test_pure_neumann_has_zero_mean_on_each_part(options):
    mesh = square(5, "mixed", keep=lambda i, j: i not in (1, 3))
    exact = {None: "cos(5*pi*x) * cos(pi*y) + (x > 0.7) * (y^2 - 1/3)"}
    source = "26 * pi^2 * cos(5*pi*x) * cos(pi*y) - 2 * (x > 0.7)"
    u = dm.solve(
        mesh, 12, reaction=0, source=source, neumann={3: "2 * (x > 0.7)"}, exact=exact, **options
    )
    assert u.l2_error < 1e-8
    assert u.iterations < 50


def test_one_part_may_float_while_another_is_held():
    mesh = square(3, keep=lambda i, j: i != 1)
    source, exact = "(x > 0.5) * pi^2 * cos(pi*y)", "where(x > 0.5, cos(pi*y), 5)"
    assert (
        dm.solve(mesh, 10, reaction=0, source=source, dirichlet={4: 5}, exact=exact).l2_error < 1e-8
    )


@pytest.mark.parametrize("reaction", [1e-3, 1e-7, 1e-14])
def test_tiny_reaction(reaction):
    source = f"{reaction} * 7 + (pi^2 + {reaction}) * {reaction} * cos(pi*x)"
    u = dm.solve(
        square(3),
        8,
        reaction=reaction,
        source=source,
        neumann=0,
        exact=f"7 + {reaction} * cos(pi*x)",
    )
    assert u.l2_error < 1e-8


@pytest.mark.parametrize(("source", "total"), [(1, "1"), ("cos(pi*x) + 1e-4", "0.0001")])
def test_incompatible_data_is_refused_with_the_amount(source, total):
    with pytest.raises(dm.InputError, match=f"incompatible.* give {total},"):
        dm.solve(square(3), 4, reaction=0, source=source, neumann=0)


def test_a_peak_that_the_order_misses_is_still_incompatible():
    with pytest.raises(dm.InputError, match="incompatible"):
        dm.solve(square(2), 3, reaction=0, neumann=0, source="exp(-2000*((x-.3)^2 + (y-.4)^2))")


def test_discretisation_error_is_not_incompatibility():
    # These balance on the true disc, and not quite on a polygon.
    u = dm.solve(
        DATA / "meshes/saveall_v41.msh",
        3,
        reaction=0,
        source=-4,
        neumann=2,
        exact="x^2 + y^2 - 1/2",
    )
    assert u.l2_error < 0.03
    assert abs(u.integral) < 1e-12
    assert dm.solve(
        square(2), 1, reaction=0, source="exp(4*x) - (exp(4) - 1) / 4", neumann=0
    ).converged


def test_one_set_up_serves_many_right_hand_sides():
    problem = dm.Problem(sample_mesh("curved"), 9, dirichlet={1: 0, 2: 0, 3: 0, 4: 0})
    first = problem.solve()
    for exact in ("x", "x * y"):
        assert problem.solve(source=exact, dirichlet=exact).error(exact) < 1e-8
    assert problem.solve().integral == first.integral
    x = np.random.default_rng(0).normal(size=problem.operator.Height())
    assert problem.aslinearoperator() @ (problem.operator.aslinearoperator() @ x) == pytest.approx(
        x, abs=1e-7
    )
    with pytest.raises(dm.InputError, match="new Problem"):
        problem.solve(dirichlet={1: 0})


def raises(x, y):
    raise ZeroDivisionError("oops")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dirichlet": {"lid": 1}}, "unknown boundary tag 'lid'; the mesh has 1, 2, 3, 4"),
        ({"source": {9: 1}}, "unknown region tag 9; the mesh has 1"),
        ({"source": float("nan")}, "source must be finite"),
        ({"source": "log(x - 0.5)"}, r"source must be finite, but it is nan at \(0\."),
        ({"diffusion": "x - 0.5"}, "diffusion must be positive"),
        ({"diffusion": 0}, "diffusion must be positive"),
        ({"diffusion": [[1, 2], [2, 1]]}, "diffusion must be positive"),
        ({"diffusion": [[1, 0.5], [0, 1]]}, "diffusion must be symmetric"),
        ({"diffusion": [1, 2]}, "scalar or a 2 x 2 tensor"),
        ({"source": raises}, "source raised ZeroDivisionError: oops"),
        ({"source": lambda x, y: x[:-1]}, "source returned shape"),
        ({"source": lambda x, y: (x, y)}, "source must be a scalar"),
        ({"source": lambda x, y: None}, "made of numbers"),
        ({"source": "__import__('os').getpid()"}, "not arithmetic"),
        ({"source": "x.real"}, "not arithmetic"),
        ({"source": "open(1)"}, "unknown function 'open'"),
        ({"source": "t + 1"}, "unknown name 't'"),
        ({"source": "9^9^9^9"}, "must be finite"),
        ({"source": "-" * 5000 + "1"}, "nested too deeply"),
        ({"source": "2 x"}, "cannot read"),
        ({"dirichlet": {1: 0}, "neumann": {1: 0}}, "both given"),
        ({"source": "[]"}, "a number, a vector or a tensor"),
        ({"dirichlet": False}, "dirichlet must be a value, not False"),
        ({"source": lambda x, y, t: x * t}, "missing 1 required"),
        ({"source": mfem.GridFunction()}, "no space"),
        ({"diffusion": [["x + 1", 0], "y"]}, "rows of different lengths"),
        ({"exact": "x, y", "progress": raises}, "exact must be a scalar"),
        ({"progress": True}, "progress must be a function"),
        ({"output": 5}, "name of an output file"),
        ({"orient": "no"}, "orient must be"),
        ({"refine": True}, "refine must be"),
        ({"order": 0}, "order must be"),
        ({"refine": -1}, "refine must be"),
        ({"rtol": 0}, "rtol must be"),
        ({"space": "h2"}, "space must be one of"),
        ({"refine": 9, "order": 128}, "32-bit indices.*GiB"),
        ({"refine": 6, "order": 128}, "needs about .* GiB of memory"),
        ({"refine": 10**9}, "32-bit"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(dm.InputError, match=message):
        dm.solve(square(3), **{"order": 2} | options)


@pytest.mark.parametrize("surface", [False, True])
def test_a_default_argument_is_not_taken_for_z(surface):
    mesh = sample_mesh("surface" if surface else "curved")
    u = dm.solve(mesh, 2, source=lambda x, y, k=5: k + 0 * x, neumann=0)
    assert u.error(5) < 1e-8


def test_entries_of_vectors_and_tensors_may_be_any_coefficient():
    field = ("y", lambda x, y: x)
    assert dm.solve(square(2), 2, space="hdiv", source=field, dirichlet=field).error("y, x") < 1e-8
    u = dm.solve(square(2), 2, diffusion=[["1 + x", 0], [0, 1]], source="x - 1", dirichlet="x")
    assert u.error("x") < 1e-8


def test_comparisons_chain():
    u = dm.solve(square(4), 2, source="0.25 < x <= 0.75", neumann=0)
    assert u.integral == pytest.approx(0.5)


def test_a_problem_keeps_the_values_it_was_given():
    values = {4: 1}
    problem = dm.Problem(square(2), 2, dirichlet=values)
    values[4] = 5
    assert problem.solve(neumann=0).error(1) < 1e-8


def test_the_inverse_takes_complex_vectors():
    problem = dm.Problem(square(2), 3)
    x = np.random.default_rng(0).normal(size=(problem.operator.size, 2)) @ [1, 1j]
    assert problem.aslinearoperator() @ (problem.operator @ x) == pytest.approx(x, abs=1e-7)


def test_powers_bind_as_in_mathematics():
    mesh = make_mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1, 2, 3)])
    assert dm.solve(mesh, 2, source="-2^2 + 2*3^2", neumann=0).integral == pytest.approx(14)


def test_not_converging_warns():
    with pytest.warns(dm.ConvergenceWarning, match="after 2 iterations"):
        u = dm.solve(square(3), max_iterations=2)
    assert not u.converged
    assert "NOT converged" in repr(u)


def test_zero_data_converges_quietly():
    with warnings.catch_warnings(action="error"):
        u = dm.solve(square(2), 3, source=0)
    assert (u.converged, u.iterations, u.integral) == (True, 0, 0)


def test_an_interrupt_stops_the_iteration():
    seen = []

    def progress(iteration, residual):
        seen.append(residual)
        if iteration == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        dm.solve(square(3), progress=progress)
    assert seen[0] == 1 > seen[1] > seen[2]
