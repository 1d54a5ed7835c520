import os

from duffy_mfem.runtime import flavour

# Most tests compare with serial MFEM in this process; test_parallel.py also runs mfem.par.
if "ser" in flavour.installed():
    os.environ.setdefault("DUFFY_MFEM_FLAVOUR", "ser")
