"""Solvers with a collective destructor are freed by all ranks together, and are not leaked."""

from routes import needs_bridges, routes
from support import output_of

# Counts the calls of `release` on the solvers that the package hands to its communicator.
PRELUDE = """
import gc
from support import dm, mfem, square
from duffy_mfem.runtime.comm import Comm, world

released, release_after = [], Comm.release_after

class Counted:
    def __init__(self, solver):
        self.solver = solver
    def release(self):
        self.solver.release()
        released.append(type(self.solver).__name__)

Comm.release_after = lambda comm, owner, solver: release_after(comm, owner, Counted(solver))
CHOICES = [("h1", "lor-direct"), ("h1", "lor-amg"), ("hcurl", "lor-amg"), ("h1", "full-direct")]

def problem(space, preconditioner):
    source = (1, 1) if space == "hcurl" else 1
    return dm.Problem(square(3), 3, space=space, preconditioner=preconditioner, source=source)
"""


@routes
def test_a_solver_is_freed_only_after_every_rank_has_dropped_it(route):
    program = """
comm = world()
for count, choice in enumerate(CHOICES):
    held = problem(*choice)
    for rank in range(comm.size):
        comm.check()
        assert len(released) == count
        if comm.rank == rank:
            del held
            gc.collect()
        assert dm.solve(square(2), 2).converged
    assert len(released) == count + 1

# At exit, one rank still holds solvers that the other has dropped.
held = [problem(*choice) for choice in CHOICES]
if comm.rank == 0:
    del held
    gc.collect()
    print(*released[1:3])
"""
    printed = output_of("-c", PRELUDE + program, ranks=2, timeout=120, DUFFY_MFEM_FLAVOUR=route)
    assert printed.split() == ["BoomerAMG", "AMS"]


@routes
def test_a_loop_of_solves_holds_one_solver_at_a_time(route):
    program = """
gc.disable()
for count, choice in enumerate(2 * CHOICES):
    assert problem(*choice).solve().converged
    world().check()
    assert len(released) == count + 1, (choice, released)
"""
    output_of("-c", PRELUDE + program, ranks=2, timeout=120, DUFFY_MFEM_FLAVOUR=route)


@needs_bridges
def test_one_process_frees_a_solver_at_once():
    program = """
gc.disable()
for choice in CHOICES:
    problem(*choice).solve()
print(*released)
"""
    printed = output_of("-c", PRELUDE + program, DUFFY_MFEM_FLAVOUR="ser")
    assert printed.split() == ["Factors", "BoomerAMG", "AMS", "Factors"]
