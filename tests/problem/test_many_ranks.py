"""No rank holds or handles the whole problem, and the answers are still those of one process."""

import numpy as np
import pytest
from routes import routes
from scipy.sparse import eye_array
from support import ROOT, needs_hypre, output_of, square

from duffy_mfem.mesh.cells import Cells
from duffy_mfem.problem import size
from duffy_mfem.problem.method import Method
from duffy_mfem.runtime import hypre, memory
from duffy_mfem.runtime.comm import Comm
from duffy_mfem.runtime.pymfem import FLAVOUR
from duffy_mfem.solvers import direct
from duffy_mfem.spaces.distribution import Numbering


@routes
def test_divided_problems(route, tmp_path):
    script = ROOT / "tests/problem/divided_cases.py"
    passed = output_of(script, ranks=3, cwd=tmp_path, DUFFY_MFEM_FLAVOUR=route).split()
    assert len(passed) == script.read_text().count("\ndef check_")


class Cluster(Comm):
    """Stands for one of very many ranks, each on a machine of its own."""

    def __init__(self, size):
        super().__init__()
        self.size = size

    def allgather(self, value):
        return [value]


def require_room(refine, preconditioner=None, ranks=10**6):
    method = Method(16, refine, "h1", preconditioner, None, "matrix-free", *[None] * 3, 1e-10, 9)
    size.require_room(2, Cells.of(square(1)), method, Cluster(ranks))


@needs_hypre
@pytest.mark.skipif(FLAVOUR == "par", reason="there hypre numbers all DOFs")
def test_only_a_librarys_indices_limit_the_dofs_of_all_ranks(monkeypatch):
    monkeypatch.setattr(hypre.hypre(), "index_bytes", 4)
    require_room(12)  # 8.6e9 DOFs
    for arguments, cause in [
        ((12, "lor-amg"), "32-bit indices of this hypre"),
        ((12, "lor-direct"), "32-bit indices of MUMPS"),
        ((12, None, 2), "overflows 32-bit"),
        ((15,), "overflows 32-bit"),
    ]:
        with pytest.raises(memory.TooLarge, match=cause):
            require_room(*arguments)
    monkeypatch.setattr(hypre.hypre(), "index_bytes", 8)
    require_room(12, "lor-amg")


@needs_hypre
def test_libraries_are_given_no_index_that_they_cannot_hold(monkeypatch):
    monkeypatch.setattr(hypre.hypre(), "index_bytes", 4)
    matrix, ids, offsets = eye_array(1).tocsr(), np.array([2**31]), np.array([0, 2**31 + 1])
    with pytest.raises(memory.TooLarge, match="hypre"):
        hypre.matrix_from_rows(Comm(), matrix, ids, offsets)
    with pytest.raises(memory.TooLarge, match="MUMPS"):
        direct.factor(matrix, Numbering(Comm(), ids, offsets))
