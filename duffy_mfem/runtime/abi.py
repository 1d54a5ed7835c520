"""Identifies an installed PyMFEM. The build runs this file too, so it imports nothing of ours."""

import hashlib
from pathlib import Path


def installed_flavours(package: Path) -> dict[str, Path]:
    """One extension module of each flavour, "ser" or "par", that was compiled."""
    return {
        flavour: extension
        for flavour in ("ser", "par")
        for extension in package.glob(f"_{flavour}/_config.*so")
    }


def fingerprint(extension: Path) -> str:
    """Changes with MFEM's version and build options, which that module has compiled in."""
    return hashlib.sha256(extension.read_bytes()).hexdigest()
