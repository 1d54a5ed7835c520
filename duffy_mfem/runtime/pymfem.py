"""The one place that imports PyMFEM, and our classes compiled against it."""

import importlib
import importlib.util
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from . import abi, flavour, native

FLAVOUR = flavour.chosen()


def _require_matching_build() -> None:
    extension = flavour.installed()[FLAVOUR]
    spec = importlib.util.find_spec(f"duffy_mfem.native.mfem_{FLAVOUR}")
    record = spec and Path(str(spec.origin)).with_suffix(".fingerprint")
    if not record or record.read_text().strip() != abi.fingerprint(extension):
        raise ImportError(
            f"duffy_mfem was not built against this PyMFEM (mfem.{FLAVOUR} {flavour.VERSION}). "
            f"In duffy_mfem's source folder run: {native.REBUILD}"
        )
    if FLAVOUR == "par":
        native.require_mpi4pys_mpi(str(extension), "PyMFEM")


_require_matching_build()
mfem: Any = importlib.import_module(f"mfem.{FLAVOUR}")
bindings: Any = importlib.import_module(f"duffy_mfem.native.mfem_{FLAVOUR}")


def is_parallel(item: Any) -> bool:
    """Tells whether a mesh or a space is a ParMesh or a ParFiniteElementSpace."""
    return FLAVOUR == "par" and isinstance(item, mfem.ParMesh | mfem.ParFiniteElementSpace)


def copy_duffy_nodes(original: Any, copy: Any) -> None:
    """Copies a mesh's Duffy nodes to a copy of the mesh that was made without nodes."""
    nodes, parallel = original.GetNodes(), is_parallel(copy)
    fespace = nodes.FESpace()
    make_space = mfem.ParFiniteElementSpace if parallel else mfem.FiniteElementSpace
    own_space = make_space(copy, fespace.FEColl(), fespace.GetVDim(), fespace.GetOrdering())
    own = (mfem.ParGridFunction if parallel else mfem.GridFunction)(own_space)
    as_array(own)[:] = as_array(nodes)
    copy._nodes = own, own_space
    copy.NewNodes(own, False)


def copy_of(mesh: Any) -> Any:
    """Returns a copy of a Mesh or a ParMesh, whose nodes may be in a Duffy space."""
    duffy_nodes = bindings.HasDuffyNodes(mesh)
    if duffy_nodes and FLAVOUR == "par" and not is_parallel(mesh):
        raise InputError(
            "MFEM cannot divide a mesh whose nodes are in a Duffy space; "
            "call mesh.SetCurvature(order) first, which gives it stock nodes"
        )
    copy = (mfem.ParMesh if is_parallel(mesh) else mfem.Mesh)(mesh, not duffy_nodes)
    if duffy_nodes:
        copy_duffy_nodes(mesh, copy)
    if hasattr(mesh, "_point_tags"):
        copy._point_tags = mesh._point_tags
    return copy


def as_array(vector: Any) -> Floats:
    """Returns a NumPy view of an mfem.Vector."""
    return vector.GetDataArray() if vector.Size() else np.empty(0)


def as_vector(array: Floats) -> Any:
    """Returns an mfem.Vector that views a contiguous array, and keeps it alive."""
    vector = mfem.Vector(array) if len(array) else mfem.Vector()
    vector._viewed = array
    return vector
