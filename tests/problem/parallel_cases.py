"""Run under mpirun by test_parallel.py. Prints what each case gives, as JSON."""

import json
import sys
import warnings
from tempfile import TemporaryDirectory

import numpy as np
from support import (
    CASES,
    coefficient,
    graded_l_shape,
    grid,
    make_mesh,
    mapped,
    mfem,
    sample_mesh,
    square,
    vector_coefficient,
    well_mesh,
)

import duffy_mfem as dm
from duffy_mfem.runtime.comm import world


def layer():
    heights = np.cumsum(np.r_[0, 2.5e-4 * 1.5 ** np.arange(18)])
    return grid(np.linspace(0, 0.5, 3), heights, "quads")


def cases():
    data = {"source": "sin(x + y)", "diffusion": "2 + cos(x)"}
    for name, path in CASES.items():
        yield name, path, {"order": 5, **data}
    for preconditioner in ("multigrid", "lor-amg", "lor-direct"):
        options = {"preconditioner": preconditioner, **data}
        mixed = {"dirichlet": {1: "x", 2: 3}, "neumann": {3: "1 + x"}}
        yield f"mixed {preconditioner}", sample_mesh("curved", 4), {"order": 7, **mixed, **options}
        yield f"two cells {preconditioner}", square(1), {"order": 6, **options}
    for space in ("hcurl", "hdiv"):
        for preconditioner in ("multigrid", "lor-direct", "lor-amg"):
            options = {"space": space, "preconditioner": preconditioner, "exact": "x, y * y"}
            mixed = {"source": "y, sin(x)", "dirichlet": {1: "x, 2", 2: 3}, "neumann": {3: "1 + x"}}
            yield (
                f"{space} {preconditioner}",
                sample_mesh("curved", 4),
                {"order": 4, **mixed, **options},
            )
            yield f"{space} two cells {preconditioner}", square(1), {"order": 3, **options}
    for space in ("h1", "hcurl"):
        options = {"space": space, "preconditioner": "mass", "reaction": 1e9, "source": 1e9}
        yield f"{space} mass", sample_mesh("curved", 3), {"order": 4, "exact": 2, **options}
    for preconditioner, projection in [
        ("multigrid", "fixed"),
        ("lor-amg", "local"),
        ("full-direct", "local"),
    ]:
        options = {"space": "lagrange", "preconditioner": preconditioner, "projection": projection}
        yield (
            f"lagrange {preconditioner}",
            sample_mesh("curved", 4),
            {"order": 6, "dirichlet": "x", **options},
        )
        yield f"lagrange two cells {preconditioner}", square(1), {"order": 5, **options}
    parts = square(5, "mixed", keep=lambda i, j: i != 2)
    for preconditioner in ("multigrid", "lor-amg", "lor-direct"):
        options = {"order": 5, "reaction": 0, "preconditioner": preconditioner}
        yield (
            f"floating {preconditioner}",
            parts,
            {"source": "cos(pi*y)", "robin": {4: 2}, **options},
        )
    yield "refined", square(2, "mixed"), {"order": 3, "refine": 2}
    yield "assembled", sample_mesh("surface", 3), {"order": 4, "assembly": "full"}
    weak = {"reaction": 1e-7, "source": "1e-7, 0", "dirichlet": "1, 0", "exact": "x, y"}
    yield "weak reaction", square(3), {"order": 3, "space": "hcurl", **weak}
    earlier = dm.solve(square(3, "mixed"), 3, rtol=1e-13)
    yield "earlier solution", square(3, "mixed"), {"order": 2, "refine": 1, "source": earlier}
    yield "solution on another mesh", square(5), {"order": 4, "source": earlier, "exact": earlier}
    deltas = [mfem.DeltaCoefficient(0.5, 0.5, 1.0), mfem.DeltaCoefficient(0.3, 0.6, 2.0)]
    yield "point sources", square(4), {"order": 4, "source": deltas}
    dipole = mfem.VectorDeltaCoefficient(mfem.Vector([1.0, 2.0]), 0.5, 0.5, 1.0)
    yield "dipole", square(4), {"order": 3, "space": "hcurl", "source": dipole, "exact": 0}
    with TemporaryDirectory() as folder:
        well = dm.read_mesh(well_mesh(folder))
    yield "point group", well, {"order": 4, "refine": 1, "dirichlet": {"well": 1}}
    graded = {"space": "hcurl", "source": "1+y, x*x-2", "dirichlet": "1+y, x*x", "exact": 0}
    yield "graded", graded_l_shape(9), {"order": 3, **graded}
    yield "order 1", square(5), {"order": 1}
    yield "boundary layer", layer(), {"order": 10, "dirichlet": {2: 0}}
    skin = {"order": 6, "space": "hcurl", "reaction": 1e5, "source": "1e5 * y, 1e5", "exact": 0}
    yield "skin layer", layer(), {"robin": {1: 100}, **skin}


def solutions():
    results = {}
    for name, mesh, options in cases():
        u = dm.solve(mesh, rtol=1e-12, **{"exact": "x + y * y"} | options)
        values = np.ravel(
            u([(0.2, 0.1), (0.3, 0.7)], outside=0) if u.mesh.SpaceDimension() == 2 else 0
        )
        results[name] = u.summary() | {"values": values.tolist()}
    return results


def files():
    for space in ("h1", "hcurl"):
        u = dm.solve(sample_mesh("curved"), 6, space=space, rtol=1e-13)
        for extension in ("vtu", "gf", "png"):
            u.save(f"{space}{u.ranks}.{extension}")
    return u.grid_function.ComputeL2Error(vector_coefficient(lambda x, y: (0, 0)))


def errors():
    """Returns the message that each rank gets when only some ranks meet the fault."""

    def fails_on_the_last_rank(x, y):
        if world().rank == world().size - 1:
            raise KeyError("just here")
        return 1 + x

    messages, corners = {}, [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 1)]
    for name, options in {
        "source": {"source": fails_on_the_last_rank},
        "diffusion": {"diffusion": fails_on_the_last_rank, "preconditioner": "lor-amg"},
        "dirichlet": {"dirichlet": "1 / (x + y)"},
        "corner": {"diffusion": "where(x + y < 0.1, -1, 1)"},
        "output": {"output": "/absent/u.vtu"},
        "tag": {"neumann": {"nowhere": 1}},
        "progress": {"progress": fails_on_the_last_rank},
        "options": {"rtol": 0.1 / (1 + world().rank)},
        "one way": {"space": "hdiv", "mesh": make_mesh(corners, [(0, 1, 2), (0, 3, 2)])},
        "warning": {"max_iterations": 1},
    }.items():
        try:
            with warnings.catch_warnings(action="error", category=dm.ConvergenceWarning):
                dm.solve(**{"mesh": square(4), "order": 3} | options)
        except (dm.InputError, dm.ConvergenceWarning, KeyError) as error:
            messages[name] = world().allgather(str(error))
    return messages | {"afterwards": dm.solve(square(4), 3).converged}


def disagreements():
    """Returns the message that each rank gets when the ranks' arguments differ."""
    rank, mesh = world().rank, square(4)
    problem, other = dm.Problem(mesh, 3), dm.Problem(mesh, 3)
    u, v = problem.solve(), problem.solve("x")
    calls = {
        "source": lambda: dm.solve(mesh, 3, source=1 + rank),
        "dirichlet": lambda: dm.solve(mesh, 3, dirichlet={1 + rank: 0}),
        "diffusion": lambda: dm.solve(mesh, 3, diffusion=lambda x, y: 1 + rank * x),
        "reaction": lambda: dm.solve(mesh, 3, reaction=coefficient(lambda x, y: 1 + rank)),
        "mesh": lambda: dm.solve(mapped(square(4), lambda x, y: (x * (1 + rank), y)), 3),
        "exact": lambda: dm.solve(mesh, 3, exact="x" if rank else None),
        "neumann": lambda: problem.solve(neumann=rank or None),
        "problem": lambda: (other if rank else problem).solve(),
        "solution": lambda: (v if rank else u).error(0),
        "source differs": lambda: problem.solve(v if rank else u),
        "path": lambda: u.save(f"/absent/{rank}.vtu"),
        "same calls": lambda: u.error(0) if rank else u.grid_function,
        "solution itself": lambda: problem.solve(lambda x, y: u(np.column_stack([x, y]))),
    }
    messages = {}
    for name, call in calls.items():
        try:
            call()
        except dm.InputError as error:
            messages[name] = world().allgather(str(error))
    points = np.array([(0.1, 0.2), (0.9, 0.7), (0.5, 0.4)])
    own_points_are_right = np.allclose(u(points[: 1 + rank]), u(points)[: 1 + rank])
    jumping = dm.solve(mesh, 2, space="hcurl", source="sign(x - 0.4), y")
    values = world().allgather(jumping(np.mgrid[:5, :5].T / 4).tolist())
    own_points_are_right &= values[0] == values[-1]
    noise = np.random.default_rng(rank)
    noisy = problem.solve(lambda x, y: noise.random(x.shape))
    return messages | {"fine": world().allgather(own_points_are_right and noisy.converged)}


if __name__ == "__main__":
    result = globals()[sys.argv[1]]()
    if world().rank == 0:
        print(json.dumps(result))
