"""This package holds the compiled modules and their C++ sources."""

import os
import sys

# When Python imports the package from a checkout, the compiled modules are still in site-packages.
for _entry in sys.path:
    _folder = os.path.abspath(os.path.join(_entry, "duffy_mfem", "native"))
    if os.path.isdir(_folder) and _folder not in __path__:
        __path__.append(_folder)
