"""The mesh in a stored solution. docs/results.md defines the format."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from ..arrays import Floats, Ints
from ..errors import InputError
from ..mesh import apex, geometry, quality, topology
from ..mesh.build import build_mesh
from ..mesh.cells import Cells
from ..mesh.maps import CellMaps
from ..mesh.tags import Tags, point_tags, store_sets
from ..reference.box import BOXES
from ..reference.cells import shapes_of
from ..reference.h1 import H1
from ..runtime import memory
from ..runtime.pymfem import is_parallel, mfem
from ..spaces.collections import MAX_ORDER, collection_for
from ..spaces.fespace import make_field
from ..spaces.function import Function
from ..spaces.space import Space
from .archive import Archive, damaged, entry

# The header's keys for MFEM's attribute sets, with the mesh's names for them.
SETS = {"region_sets": "attribute_sets", "boundary_sets": "bdr_attribute_sets"}
INTEGERS = ("i4", "i8")


def _point_groups(own: Cells, whole: Cells) -> dict[str, Any]:
    """Returns the vertices of each point group, as `whole` numbers them."""
    groups = point_tags(own.origin.mesh).attributes
    if not (groups and is_parallel(own.mesh)):
        return groups
    given, tree = (
        Cells.of(own.origin.mesh).vertex_positions,
        scipy.spatial.KDTree(whole.vertex_positions),
    )
    return {tag: tree.query(given[vertices])[1] for tag, vertices in groups.items()}


def describe(own: Cells, whole: Cells, nodes: Floats) -> tuple[dict[str, Any], dict[str, Any]]:
    """Returns the header's entry and the arrays for a whole mesh, of which `own` is a part."""
    mesh, used = whole.mesh, np.unique(whole.corners)
    header: dict[str, Any] = {"dimension": whole.dimension, "degree": whole.degree}
    for key, attribute in SETS.items():
        sets = getattr(own.mesh, attribute)
        names = sorted(sets.GetAttributeSetNames())
        header[key] = {name: sets.GetAttributeSet(name).ToList() for name in names}
    header["point_groups"] = {
        tag: np.flatnonzero(np.isin(used, vertices)).tolist()
        for tag, vertices in _point_groups(own, whole).items()
    }
    width = whole.corners.shape[1] // 2  # a triangle repeats its last vertex
    listed = (mesh.GetBdrElementVertices(k) for k in range(mesh.GetNBE()))
    facets = np.array([[*vertices, vertices[-1]][:width] for vertices in listed], dtype=int)
    numbers = {
        "cells": np.searchsorted(used, whole.corners),
        "cell_attributes": whole.attributes,
        "facets": np.searchsorted(used, facets.reshape(-1, width)),
        "facet_attributes": whole.tagged.attribute,
    }
    return header, {name: array.astype("<i4") for name, array in numbers.items()} | {"nodes": nodes}


def _integers(archive: Archive, name: str, *shape: int | None) -> Ints:
    array = archive.array(name, INTEGERS, shape)
    if not -(2**31) <= array.min(initial=0) <= array.max(initial=0) < 2**31:
        raise damaged(f"{name!r} has a number that is too large")
    return array.astype(np.int32)


def _require_sound(corners: Ints, facets: Ints, maps: CellMaps) -> None:
    """Refuses what would make MFEM abort, or give a point no value."""
    if not (len(used := np.unique(corners)) and (used == np.arange(len(used))).all()):
        raise damaged("its cells do not number their vertices from 0 without gaps")
    if not (np.abs(maps.nodes) < 1e100).all():
        raise damaged("its mesh has coordinates that are not finite")
    (keys, edges), labels = topology.number_facets(corners), np.arange(len(corners))
    if not topology.are_facets(facets, corners, keys, edges):
        raise damaged("it has a boundary element that is no side of a cell")
    try:
        topology.require_manifold(corners, edges, labels)
        quality.require_valid(maps, labels)
    except InputError as error:
        raise damaged(str(error)) from None


def _groups(header: dict[str, Any], key: str, end: int) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = entry(header, key, dict[str, list[int]])
    for name, members in groups.items():
        # MFEM takes the name as UTF-8, which has no lone surrogates.
        if any(0xD800 <= ord(c) < 0xE000 for c in name) or any(not 0 <= k < end for k in members):
            raise damaged(f"the group {name!r} is malformed")
    return groups


def _give_duffy_nodes(cells: Cells) -> None:
    """Gives the mfem.Mesh maps that are not polynomials on the triangles, as the solved one had."""
    space, nodes = Space(cells, H1(cells.degree)), geometry.flattened(cells.nodes)
    axes = [Function.from_coefficients(space, axis) for axis in nodes]
    if np.allclose([axis.coefficients(cells.elements) for axis in axes], nodes):  # not periodic
        collection, values = (
            collection_for(H1.family, cells.degree, dim=cells.dimension),
            [x.local for x in axes],
        )
        field = make_field(
            cells.mesh, collection, len(axes), mfem.Ordering.byNODES, np.ravel(values)
        )
        cells.mesh._nodes = field
        cells.mesh.NewNodes(field, False)


def read(archive: Archive) -> Cells:
    """Builds the whole mesh, with its tags. The cells have exactly the maps that were saved."""
    header = entry(archive.header, "mesh", dict[str, object])
    dimension, degree = (entry(header, key, int) for key in ("dimension", "degree"))
    if dimension not in BOXES:
        raise InputError(f"its mesh is {dimension}D, which this release of duffy_mfem cannot use")
    corners = _integers(archive, "cells", None, 2**dimension)
    attributes = _integers(archive, "cell_attributes", len(corners))
    facets = _integers(archive, "facets", None, 2 ** (dimension - 1))
    facet_attributes = _integers(archive, "facet_attributes", len(facets))
    nodes = archive.array("nodes", ("f8",), (None, len(corners), (degree + 1) ** dimension))
    if not (dimension <= len(nodes) <= 3 and 1 <= degree <= MAX_ORDER):
        raise damaged(f"its mesh has degree {degree} and {len(nodes)} coordinates")
    memory.require(24 * nodes.shape[-1] ** 2, "its curved cells' basis")
    nodes = nodes.reshape(*nodes.shape[:2], *[degree + 1] * dimension)
    _require_sound(corners, facets, CellMaps(shapes_of(corners), nodes, attributes))

    mesh = build_mesh(corners, nodes, attributes, facets, facet_attributes)
    for key, attribute in SETS.items():
        store_sets(getattr(mesh, attribute), _groups(header, key, 2**31))
    mesh._point_tags = Tags("point", _groups(header, "point_groups", mesh.GetNV()))
    built = Cells.of(mesh)
    if dimension == 3:
        apex.require_sorted(built)
    cells, allowed = replace(built, nodes=nodes), 1e-12 * np.abs(nodes).max()
    if not np.allclose(built.nodes, nodes, rtol=0, atol=allowed):
        _give_duffy_nodes(cells)
    if not apex.best_rotations(Cells.of(mesh)).any():
        # This changes nothing, but lets refinement keep the apexes where they are best.
        apex.orient(mesh)
    return cells
