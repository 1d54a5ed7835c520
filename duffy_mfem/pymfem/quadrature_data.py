"""Patches for quadrature spaces and functions, which keep the rule that they were made with."""

import gzip
import os
from pathlib import Path
from typing import Any
from weakref import WeakSet

from ..runtime import triangle_rules
from ..runtime.pymfem import bindings, mfem
from .spaces import is_duffy
from .wrapping import Stock

_duffy_spaces: WeakSet[Any] = WeakSet()
_functions: WeakSet[Any] = WeakSet()


def _is_on(holder: Any, mesh: Any) -> bool:
    return holder is not None and int(holder.GetMesh().this) == int(mesh.this)


def has_quadrature_functions(mesh: Any) -> bool:
    return any(_is_on(function.GetSpace(), mesh) for function in list(_functions))


def carries_duffy_space(mesh: Any) -> bool:
    return any(_is_on(fespace, mesh) for fespace in list(_duffy_spaces))


def note_space(stock: Stock, fespace: Any, *args: Any) -> None:
    """Constructs a FiniteElementSpace, and records it if it is a Duffy space."""
    stock(fespace, *args)
    if is_duffy(fespace):
        _duffy_spaces.add(fespace)


def make_space(stock: Stock, qspace: Any, mesh: Any, *args: Any) -> None:
    """Constructs a QuadratureSpace, with collapsed rules if its mesh carries a Duffy space."""
    triangle_rules.call_with(carries_duffy_space(mesh), stock, qspace, mesh, *args)


def _saved_at_collapsed_points(mesh: Any, source: Any) -> bool:
    """Tells whether a saved QuadratureFunction used a collapsed rule. The file gives only the
    order, so the number of values decides.
    """
    if isinstance(source, str | os.PathLike) and os.path.isfile(source):
        data = Path(source).read_bytes()
        text = (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).decode()
    else:
        text = source.getvalue() if hasattr(source, "getvalue") else ""
    match text.split():
        case ["QuadratureSpace", _, _, "Order:", order, "VDim:", vdim, *values]:
            return bool(bindings.FillsCollapsedPoints(mesh, int(order), len(values) // int(vdim)))
    return False


def make_function(stock: Stock, function: Any, *args: Any) -> None:
    """Constructs a QuadratureFunction. One from a file gets the rules that it was saved with."""
    loads = len(args) == 2 and isinstance(args[0], mfem.Mesh)
    collapsed = _saved_at_collapsed_points(*args) if loads else None
    triangle_rules.call_with(collapsed, stock, function, *args)
    _functions.add(function)


def sample_field(stock: Stock, function: Any, gf: Any) -> None:
    if is_duffy(gf.FESpace()) or bindings.SpaceHasDuffyNodes(gf.FESpace()):
        bindings.SampleField(gf, function)
    else:
        stock(function, gf)
