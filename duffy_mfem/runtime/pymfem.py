"""The one place that imports PyMFEM, and our classes compiled against it."""

import importlib
import importlib.resources
from pathlib import Path
from typing import Any

import mfem as package
import numpy as np

from ..arrays import Floats
from . import abi

FLAVOUR = "ser"
VERSION: str = package.__version__


def _load_bindings() -> Any:
    installed = abi.installed_flavours(Path(package.__file__).parent)[FLAVOUR]
    record = importlib.resources.files("duffy_mfem.native") / f"mfem_{FLAVOUR}.fingerprint"
    if not record.is_file() or record.read_text().strip() != abi.fingerprint(installed):
        raise ImportError(
            f"duffy_mfem was not built against this PyMFEM (mfem.{FLAVOUR} {VERSION}). "
            "In duffy_mfem's source folder run: pip install scikit-build-core nanobind swig && "
            "pip install --no-build-isolation --no-deps --force-reinstall ."
        )
    return importlib.import_module(f"duffy_mfem.native.mfem_{FLAVOUR}")


mfem: Any = importlib.import_module(f"mfem.{FLAVOUR}")
bindings = _load_bindings()


def as_array(vector: Any) -> Floats:
    """A view of an mfem.Vector."""
    return vector.GetDataArray() if vector.Size() else np.empty(0)


def as_vector(array: Floats) -> Any:
    """An mfem.Vector that views a contiguous array, and keeps it alive."""
    vector = mfem.Vector(array) if len(array) else mfem.Vector()
    vector._viewed = array
    return vector
