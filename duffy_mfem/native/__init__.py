"""Compiled modules, and their C++ sources."""

import os
import sys

# Python started in the source folder imports this copy, but only the installed one is compiled.
for _entry in sys.path:
    _folder = os.path.abspath(os.path.join(_entry, "duffy_mfem", "native"))
    if os.path.isdir(_folder) and _folder not in __path__:
        __path__.append(_folder)
