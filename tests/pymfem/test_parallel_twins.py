"""The parallel twins of the patched classes, which need a PyMFEM built with MPI."""

from pathlib import Path

import pytest
from support import output_of

from duffy_mfem.runtime import flavour


@pytest.mark.skipif("par" not in flavour.installed(), reason="needs mfem.par")
@pytest.mark.parametrize("ranks", [1, 2])
def test_parallel_twins(ranks):
    script = Path(__file__).with_name("parallel_twins.py")
    output = output_of("-m", "mpi4py", script, ranks=ranks, DUFFY_MFEM_FLAVOUR="par")
    assert output.split()[-1] == "lifetimes"
