"""Ranks exchange objects of any size, and each keeps to one BLAS thread."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from routes import needs_bridges
from support import output_of


@needs_bridges
def test_large_objects_avoid_the_collectives_that_count_bytes_in_an_int():
    """Scales both limits down to 4 kB, since real messages of 2 GiB are too costly to test."""
    program = """
import pickle
import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5
from duffy_mfem.runtime import messages
from duffy_mfem.runtime.comm import Comm

class Limited(MPI.Intracomm):
    gather = None
    def allgather(self, value):
        assert self.allreduce(len(pickle.dumps(value))) < 4096
        return super().allgather(value)

messages.LARGE_BYTES, pkl5._bigmpi.blocksize = 2048, 4096
comm = Comm(Limited(MPI.COMM_WORLD))
for lengths in [(1, 2, 3), (0, 5000, 0), (200, 200, 200), (5000, 6000, 7000)]:
    expected = [np.arange(n) + rank for rank, n in enumerate(lengths)]
    np.testing.assert_equal(comm.allgather(expected[comm.rank]), expected)
    np.testing.assert_equal(comm.gather(expected[comm.rank]), [] if comm.rank else expected)
    assert all(piece.flags.writeable for piece in comm.allgather(expected[comm.rank]))
try:
    with comm.together():
        assert comm.rank != 1, "x" * 5000
except AssertionError as error:
    if lengths := comm.gather(len(str(error))):
        print(*lengths)
"""
    assert output_of("-c", program, ranks=3, timeout=120).split() == ["5000"] * 3


def test_the_thread_limit_reaches_a_blas_that_is_loaded_later(tmp_path):
    bundled = list(Path(np.__file__).parents[1].glob("numpy.libs/*openblas*"))
    if not bundled:
        pytest.skip("needs the OpenBLAS of NumPy's wheel")
    later = shutil.copy(bundled[0], tmp_path)
    program = f"""
import ctypes, numpy, threadpoolctl
from duffy_mfem.runtime import blas
blas.use_one_thread()
ctypes.CDLL({str(later)!r})
print(*(library["num_threads"] for library in threadpoolctl.threadpool_info()))
"""
    printed = output_of("-c", program, OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2")
    assert printed.split() == ["1", "1"]
