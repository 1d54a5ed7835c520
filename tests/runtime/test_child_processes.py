"""A process that has solved, alone or as a rank, can still fork and start other programs."""

import pytest
from routes import needs_bridges, routes
from support import output_of

# With reaction 1, source 1 and no flux the solution is 1, so its integral is the square's area.
SOLVE = """
import os, subprocess, sys
import duffy_mfem as dm
from duffy_mfem.runtime.pymfem import mfem

def solve(preconditioner):
    mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
    u = dm.solve(mesh, 2, preconditioner=preconditioner, neumann=0)
    assert abs(u.integral - 1) < 1e-8
    return u.ranks

def in_a_fork(function):
    if os.fork() == 0:
        function()
        sys.exit(7)  # Unlike multiprocessing, this runs the exit handlers.
    assert os.waitstatus_to_exitcode(os.wait()[1]) == 7
"""


def with_child(child):
    """Returns a program's start, in which `child` is the command that runs the given code."""
    return SOLVE + f"child = [sys.executable, '-c', {SOLVE + child!r}]\n"


@routes
def test_children_of_a_lone_process(route):
    program = """
solve("lor-direct"), solve("lor-amg")
in_a_fork(lambda: (solve("lor-direct"), solve("lor-amg")))
subprocess.run([*child, "1"], check=True)
subprocess.run(["mpirun", "--oversubscribe", "-n", "2", *child, "2"], check=True)
print(solve("lor-direct"))
"""
    program = with_child("assert solve('lor-direct') == int(sys.argv[1])") + program
    assert output_of("-c", program, timeout=120, DUFFY_MFEM_FLAVOUR=route).strip() == "1"


@needs_bridges
@pytest.mark.parametrize(
    "first",
    [
        "dm.solve(square(2), 2, preconditioner='lor-direct')",
        "dm.solve(square(2), 2, preconditioner='full-amg')",
        "from duffy_mfem.cli import main; main(['info'])",
    ],
)
def test_starting_mpi_leaves_the_environment_as_it_was(first):
    program = f"""
import subprocess, sys
from support import dm, square
def environment():
    return set(subprocess.check_output(["env"]).splitlines())
before = environment()
{first}
assert "mpi4py.MPI" in sys.modules
assert environment() == before, environment() ^ before
"""
    output_of("-c", program, DUFFY_MFEM_FLAVOUR="ser")


@needs_bridges
def test_the_child_of_a_program_that_started_mpi_itself():
    program = "from mpi4py import MPI\nsubprocess.run(child, check=True)"
    program = with_child("print(solve('lor-amg'))") + program
    assert output_of("-c", program, timeout=120, DUFFY_MFEM_FLAVOUR="ser").strip() == "1"


@routes
def test_children_of_a_rank_solve_alone(route):
    program = """
import multiprocessing
assert solve("lor-direct") == 2

def forked():
    try:
        assert solve("lor-direct") == 1 and mfem.__name__ == "mfem.ser"
        solve("lor-amg")
    except dm.InputError as error:
        sys.exit(7 if "spawn" in str(error) else 1)

if os.environ["OMPI_COMM_WORLD_RANK"] == "1":
    subprocess.run(["sh", "-c", '"$@"; exit $?', "sh", *child], check=True)
    process = multiprocessing.get_context("fork").Process(target=forked)
    process.start(), process.join()
    assert process.exitcode == 7
assert solve("lor-amg") == 2
"""
    program = with_child("print(solve('lor-amg'))") + program
    printed = output_of("-c", program, ranks=2, timeout=120, DUFFY_MFEM_FLAVOUR=route)
    assert printed.strip() == "1"


@needs_bridges
def test_a_wrapper_that_starts_no_mpi_passes_its_rank_on():
    program = with_child("assert solve('multigrid') == 2") + "subprocess.run(child, check=True)"
    output_of("-c", program, ranks=2, timeout=120, DUFFY_MFEM_FLAVOUR="ser")
