"""Marks that run a test on each of the two parallel routes that this build has."""

import pytest

from duffy_mfem.runtime import flavour, native

needs_bridges = pytest.mark.skipif(
    "ser" not in flavour.installed() or not all(map(native.is_built, ("hypre", "metis", "mumps"))),
    reason="needs mfem.ser, hypre, METIS and MUMPS",
)
needs_par = pytest.mark.skipif("par" not in flavour.installed(), reason="needs mfem.par")
routes = pytest.mark.parametrize(
    "route", [pytest.param("ser", marks=needs_bridges), pytest.param("par", marks=needs_par)]
)
