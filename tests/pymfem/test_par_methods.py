"""The parallel versions of the patched classes, which need a PyMFEM built with MPI."""

from pathlib import Path

import pytest
from routes import needs_par
from support import output_of


@needs_par
@pytest.mark.parametrize("ranks", [1, 2])
def test_par_methods(ranks):
    script = Path(__file__).with_name("par_method_cases.py")
    output = output_of("-m", "mpi4py", script, ranks=ranks, DUFFY_MFEM_FLAVOUR="par")
    assert output.split()[-1] == "lifetimes"


@needs_par
@pytest.mark.parametrize("ranks", [1, 3])
def test_par_forms(ranks):
    script = Path(__file__).with_name("par_form_cases.py")
    output = output_of("-m", "mpi4py", script, ranks=ranks, DUFFY_MFEM_FLAVOUR="par")
    assert output.split()[-1] == "refusals"
