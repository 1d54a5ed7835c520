"""Any number of ranks gives the same answers, and an error on one ends them all.

One suite runs over both routes: the serial PyMFEM with our bridges, and a parallel PyMFEM.
"""

import json
import os
import pty
from functools import cache

import pytest
from routes import needs_bridges, needs_par, routes
from support import CASES, ROOT, output_of, read_vtu, run


@cache
def results(what, route, ranks):
    return json.loads(
        output_of(
            ROOT / "tests/problem/parallel_cases.py", what, ranks=ranks, DUFFY_MFEM_FLAVOUR=route
        )
    )


def assert_same_solutions(all_found, all_expected):
    for name, expected in all_expected.items():
        found = all_found[name]
        assert found["converged"], name
        assert found["dofs"] == expected["dofs"], name
        for key in ("area", "integral", "l2_error"):
            assert (found[key] or 0) == pytest.approx(expected[key] or 0, rel=1e-9), (name, key)
        assert found["values"] == pytest.approx(expected["values"], rel=1e-9, abs=1e-9), name
        assert abs(found["iterations"] - expected["iterations"]) <= 3, name


@routes
@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_equal_answers(route, ranks):
    assert {result["ranks"] for result in results("solutions", route, ranks).values()} == {ranks}
    assert_same_solutions(results("solutions", route, ranks), results("solutions", route, 1))


@needs_bridges
@needs_par
@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_the_routes_agree(ranks):
    assert_same_solutions(results("solutions", "par", ranks), results("solutions", "ser", ranks))


@routes
def test_files_are_the_same_from_any_number_of_ranks(route, tmp_path):
    script = ROOT / "tests/problem/parallel_cases.py"
    norms = [
        float(output_of(script, "files", ranks=n, cwd=tmp_path, DUFFY_MFEM_FLAVOUR=route))
        for n in (1, 3)
    ]
    assert norms[0] == pytest.approx(norms[1])
    for space in ("h1", "hcurl"):
        one, three = (read_vtu(tmp_path / f"{space}{n}.vtu") for n in (1, 3))
        assert three[0] == pytest.approx(one[0])
        assert three[1] == pytest.approx(one[1], abs=1e-9)
    assert len(list(tmp_path.iterdir())) == 16


@routes
def test_every_rank_raises_the_same_error(route):
    found = results("errors", route, 3)
    assert found["afterwards"]
    causes = {"source": "just here", "diffusion": "just here", "dirichlet": "finite"}
    causes |= {"progress": "just here", "warning": "did not converge"}
    causes |= {"options": "same options", "one way": "the same way"}
    for name, cause in (
        causes | {"corner": "positive", "tag": "nowhere", "output": "absent"}
    ).items():
        assert len(set(found[name])) == 1
        assert cause in found[name][0]


@routes
def test_arguments_that_differ_between_ranks_are_named_on_all(route):
    found = dict(results("disagreements", route, 2))
    assert found.pop("fine") == [True, True]
    assert len(found) == 13
    for cause, messages in found.items():
        assert all(cause in message and "rank" in message for message in messages), cause


@routes
def test_command_line_reports_once(route):
    options = {"ranks": 3, "DUFFY_MFEM_FLAVOUR": route}
    command = ["-m", "duffy_mfem", "solve", CASES["nozzle"]]
    assert json.loads(output_of(*command, "--json", **options))["ranks"] == 3
    assert (
        json.loads(output_of("-m", "duffy_mfem", "info", "--json", **options))["route"]
        == f"mfem.{route}"
    )
    for bad in (["--source", "sqrt(x + 2.6)"], ["--order", "many"]):
        result = run(*command, *bad, **options)
        assert result.returncode == 2
        assert result.stderr.count("duffy-mfem: error") == 1


@routes
def test_progress_reaches_the_launchers_terminal(route):
    program = "from support import *; dm.solve(square(2), 2)"
    program = "import duffy_mfem.problem.progress as p; p.QUIET_SECONDS = 0; " + program
    terminal, inside = pty.openpty()
    run("-c", program, ranks=2, stderr=inside, DUFFY_MFEM_FLAVOUR=route)
    os.close(inside)
    assert b"iteration 0" in os.read(terminal, 1000)
    os.close(terminal)


@routes
def test_an_error_in_the_users_program_ends_every_rank(route):
    program = """
from support import *
from duffy_mfem.runtime.comm import world
dm.solve(square(2), 2)
assert world().rank != 1, "only here"
dm.solve(square(2), 2)
"""
    result = run("-c", program, ranks=2, timeout=60, DUFFY_MFEM_FLAVOUR=route)
    assert result.returncode != 0
    assert result.stderr.count("AssertionError: only here") == 1


@routes
def test_a_rank_that_ends_early_leaves_no_other_waiting(route):
    program = """
from support import *
from duffy_mfem.runtime.comm import world
u = dm.solve(square(2), 2)
if world().rank == 0:
    u.error(0)
"""
    result = run("-c", program, ranks=2, timeout=60, DUFFY_MFEM_FLAVOUR=route)
    assert result.returncode != 0
    assert "rank 1 has ended" in result.stderr


@needs_par
def test_an_error_after_using_a_par_mesh_ends_every_rank():
    program = """
from support import *
from mpi4py import MPI
u = dm.solve(mfem.ParMesh(MPI.COMM_WORLD, square(2)), 2)
assert MPI.COMM_WORLD.rank != 1, "only here"
u.error(0)
"""
    result = run("-c", program, ranks=2, timeout=60, DUFFY_MFEM_FLAVOUR="par")
    assert result.stderr.count("AssertionError: only here") == 1


@cache
def inside_pymfem(ranks):
    return json.loads(
        output_of(
            "-m",
            "mpi4py",
            ROOT / "tests/pymfem/par_cases.py",
            ranks=ranks,
            DUFFY_MFEM_FLAVOUR="par",
        )
    )


@needs_par
@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_inside_pymfems_parallel_classes(ranks):
    found, expected = inside_pymfem(ranks), inside_pymfem(1)
    assert found["energies"] == pytest.approx(expected["energies"], rel=1e-9)
    assert found["errors"] == pytest.approx(expected["errors"], rel=1e-5)
    for name, counts in found["iterations"].items():
        for solver, count in counts.items():
            slack = 0.2 * count if solver == "stock" else 3
            assert abs(count - expected["iterations"][name][solver]) <= slack, (name, solver)


@needs_par
@pytest.mark.parametrize("ranks", [1, 4])
def test_parallel_example(ranks):
    printed = output_of(ROOT / "examples/poisson_parallel.py", ranks=ranks)
    assert float(printed.split()[-1]) == pytest.approx(0.03514425, rel=2e-7)


@needs_bridges
@needs_par
@pytest.mark.parametrize(
    ("first", "expected"), [("", "par"), ("import mfem.ser", "ser"), ("import mfem.par", "par")]
)
def test_the_route_follows_the_programs_import(first, expected):
    program = (
        f"import duffy_mfem as dm\n{first}\nprint(type(dm.read_mesh({str(CASES['nozzle'])!r})))"
    )
    assert f"mfem._{expected}." in output_of("-c", program, DUFFY_MFEM_FLAVOUR="")


@needs_bridges
def test_another_mpi_is_refused_with_the_command_that_fixes_it(tmp_path):
    (tmp_path / "other.c").write_text("int MPI_Init(void) { return 0; }")
    program = """
import subprocess
from duffy_mfem.runtime import native
subprocess.run(["cc", "-shared", "-fPIC", "other.c", "-o", "other.so"], check=True)
native.require_mpi4pys_mpi("./other.so", "PyMFEM")
"""
    assert "--no-binary mpi4py" in run("-c", program, cwd=tmp_path).stderr
