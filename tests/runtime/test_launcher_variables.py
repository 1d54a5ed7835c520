"""The command works, or says how to make it work, whatever a launcher left in the environment."""

import json
import os
import shlex
import subprocess
import sys

import pytest
from routes import needs_bridges, routes
from support import DATA, output_of, run

import duffy_mfem as dm
from duffy_mfem.runtime import launcher

COMMAND = ["-m", "duffy_mfem"]
SOLVE = [*COMMAND, "solve", DATA / "meshes/strip.su2", "--order=2", "--json"]
SOLVE += ["--preconditioner=lor-direct"]
SLURM_STEP = {
    "SLURM_JOBID": "7",
    "SLURM_JOB_ID": "7",
    "SLURM_NODELIST": "localhost",
    "SLURM_STEP_ID": "0",
    "SLURM_STEPID": "0",
    "SLURM_STEP_NUM_TASKS": "4",
    "SLURM_PROCID": "0",
}


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, (1, 0)),
        ({"PMI_SIZE": "3", "PMI_RANK": "2"}, (3, 2)),
        ({"SLURM_PROCID": "2"}, (1, 0)),
        (SLURM_STEP | {"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "1"}, (2, 1)),
        (SLURM_STEP | {"SLURM_PROCID": "3", "OMPI_COMM_WORLD_SIZE": "1"}, (1, 0)),
        (SLURM_STEP | {"PMI_SIZE": ""}, (4, 0)),
        (SLURM_STEP | {"DUFFY_MFEM_ONE_PROCESS": "1"}, (1, 0)),
        *[({"PMI_SIZE": text}, (1, 0)) for text in ("", "two", "0", "-2", "4(x2)", "2.0", "²")],
        *[({"PMI_SIZE": "2", "PMI_RANK": text}, (2, 0)) for text in ("", "one", "-1", "2")],
    ],
)
def test_size_and_rank(variables, expected, monkeypatch):
    monkeypatch.setattr(os, "environ", variables)
    assert launcher.launch() == expected


def test_help_version_and_mistakes_need_no_other_rank():
    assert "usage:" in output_of(*COMMAND, "--help", **SLURM_STEP)
    assert output_of(*COMMAND, "--version", **SLURM_STEP).strip() == dm.__version__
    assert "--order" in run(*SOLVE, "--order=many", **SLURM_STEP).stderr


def test_a_malformed_override_is_reported():
    result = run(*COMMAND, "info", DUFFY_MFEM_ONE_PROCESS="perhaps")
    assert result.returncode == 2
    assert "DUFFY_MFEM_ONE_PROCESS must be 0 or 1" in result.stderr


@routes
def test_a_refusal_names_the_override_that_cures_it(route):
    variables = SLURM_STEP | {"DUFFY_MFEM_FLAVOUR": route}
    assert json.loads(output_of(*COMMAND, "info", "--json", **variables))["ranks"] == 4
    result = run(*SOLVE, **variables)
    assert result.returncode == 2
    assert "DUFFY_MFEM_ONE_PROCESS=1" in result.stderr
    assert json.loads(output_of(*SOLVE, **variables, DUFFY_MFEM_ONE_PROCESS="1"))["ranks"] == 1


@needs_bridges
def test_a_slurm_step_of_one_task_solves():
    assert json.loads(output_of(*SOLVE, **SLURM_STEP | {"SLURM_STEP_NUM_TASKS": "1"}))["converged"]


def test_the_interactive_shell_of_srun_solves_on_one_process():
    result = subprocess.run(
        ["bash"],
        input=shlex.join([sys.executable, *map(str, SOLVE)]) + "\nexit $?\n",
        env=os.environ | SLURM_STEP | {"SLURM_PTY_PORT": "1", "PMI_SIZE": "4", "PMI_RANK": "0"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["ranks"] == 1


@needs_bridges
def test_the_override_gives_each_rank_its_own_problem():
    program = """
from mpi4py import MPI
from support import dm, square
u = dm.solve(square(2), 2, source=MPI.COMM_WORLD.rank + 1, neumann=0, preconditioner="lor-amg")
assert u.ranks == 1 and abs(u.integral / u.area - MPI.COMM_WORLD.rank - 1) < 1e-8
"""
    output_of("-c", program, ranks=2, timeout=120, DUFFY_MFEM_ONE_PROCESS="1")
