"""Chooses the flavour of PyMFEM: its serial build `mfem.ser` or its parallel build `mfem.par`.

A process can load only one of them.
"""

import os
from pathlib import Path

import mfem as package

from ..errors import InputError
from . import abi

VERSION: str = package.__version__


def installed() -> dict[str, Path]:
    """Returns one extension module for each flavour that this PyMFEM has."""
    return abi.installed_flavours(Path(package.__file__).parent)


def chosen() -> str:
    """Returns the flavour to use, "ser" or "par".

    The program's own import decides first, then DUFFY_MFEM_FLAVOUR. Otherwise "par" is preferred.
    """
    if package.mfem_mode is not None:
        return "par" if package.mfem_mode == "parallel" else "ser"
    flavours = installed()
    wanted = os.environ.get("DUFFY_MFEM_FLAVOUR") or ("par" if "par" in flavours else "ser")
    if wanted not in flavours:
        raise InputError(
            f"mfem.{wanted} is wanted, but this PyMFEM has only {' and '.join(flavours)}; "
            "unset DUFFY_MFEM_FLAVOUR, or see docs/parallel.md"
        )
    return wanted
