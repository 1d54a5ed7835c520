"""Identifies an installed PyMFEM. The build runs this file too, so it imports nothing of ours."""

import hashlib
from pathlib import Path


def installed_flavours(package: Path) -> dict[str, Path]:
    """Returns one extension module for each installed build of PyMFEM, "ser" or "par"."""
    return {
        flavour: extension
        for flavour in ("ser", "par")
        for extension in package.glob(f"_{flavour}/_config.*so")
    }


def fingerprint(extension: Path) -> str:
    """Hashes an extension module, which changes with MFEM's version and build options."""
    return hashlib.sha256(extension.read_bytes()).hexdigest()
