"""Any number of ranks gives the same answers, and an error on one ends them all."""

import json
from functools import cache

import pytest
from support import CASES, ROOT, needs_hypre, output_of, read_vtu, run

pytestmark = needs_hypre


@cache
def results(what, ranks):
    return json.loads(output_of(ROOT / "tests/parallel_cases.py", what, ranks=ranks))


@pytest.mark.parametrize("ranks", [2, 3])
def test_equal_answers(ranks):
    for name, expected in results("solutions", 1).items():
        found = results("solutions", ranks)[name]
        assert found["converged"], name
        assert (found["ranks"], found["dofs"]) == (ranks, expected["dofs"]), name
        for key in ("area", "integral", "l2_error"):
            assert (found[key] or 0) == pytest.approx(expected[key] or 0, rel=1e-9), (name, key)
        assert found["values"] == pytest.approx(expected["values"], rel=1e-8, abs=1e-9), name
        assert abs(found["iterations"] - expected["iterations"]) <= 3, name


def test_files_are_the_same_from_any_number_of_ranks(tmp_path):
    norms = [
        float(output_of(ROOT / "tests/parallel_cases.py", "files", ranks=n, cwd=tmp_path))
        for n in (1, 3)
    ]
    assert norms[0] == pytest.approx(norms[1])
    for space in ("h1", "hcurl"):
        one, three = (read_vtu(tmp_path / f"{space}{n}.vtu") for n in (1, 3))
        assert three[0] == pytest.approx(one[0])
        assert three[1] == pytest.approx(one[1], abs=1e-9)
    assert len(list(tmp_path.iterdir())) == 16


def test_every_rank_raises_the_same_error():
    found = results("errors", 3)
    assert found["afterwards"]
    causes = {"source": "just here", "diffusion": "just here", "dirichlet": "finite"}
    for name, cause in (
        causes | {"corner": "non-negative", "tag": "nowhere", "output": "absent"}
    ).items():
        assert len(set(found[name])) == 1
        assert cause in found[name][0]


def test_command_line_reports_once():
    command = ["-m", "duffy_mfem", "solve", CASES["nozzle"]]
    assert json.loads(output_of(*command, "--json", ranks=3))["ranks"] == 3
    for bad in (["--source", "sqrt(x + 2.6)"], ["--order", "many"]):
        result = run(*command, *bad, ranks=3)
        assert result.returncode == 2
        assert result.stderr.count("duffy-mfem: error") == 1


def test_an_error_in_the_users_program_ends_every_rank():
    program = """
from support import *
from duffy_mfem.runtime.comm import world
dm.solve(square(2), 2)
assert world().rank != 1, "only here"
dm.solve(square(2), 2)
"""
    result = run("-c", program, ranks=2, timeout=60)
    assert result.returncode != 0
    assert result.stderr.count("AssertionError: only here") == 1
