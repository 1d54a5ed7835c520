"""Chooses between PyMFEM's serial and parallel flavours, of which a process can load only one."""

import os
from pathlib import Path

import mfem as package

from ..errors import InputError
from . import abi

VERSION: str = package.__version__


def installed() -> dict[str, Path]:
    return abi.installed_flavours(Path(package.__file__).parent)


def chosen() -> str:
    """The one that the program imported; else DUFFY_MFEM_FLAVOUR; else "par" if it is there."""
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
