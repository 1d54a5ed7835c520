"""Reads the mesh of a live Gmsh model, through Gmsh's Python interface."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Ints
from ..errors import InputError, MeshWarning, warn
from ..mesh.build import finished
from .readers.file_mesh import Block, FileMesh
from .readers.gmsh import COPIES, cell_type_of
from .repair import repair


class Entity(NamedTuple):
    """A point, curve, surface or volume of the model, or one partition's part of it."""

    dimension: int
    tag: int
    number: int  # the tag before partitioning
    groups: list[int]


def _entities(model: Any) -> Iterator[Entity]:
    for dimension, tag in model.getEntities():
        parent_dimension, parent = model.getParent(dimension, tag)
        # A curve between two partitions has a surface as its parent, and is no part of the model.
        if parent_dimension in (-1, dimension):
            number = tag if parent_dimension < 0 else parent
            groups = model.getPhysicalGroupsForEntity(dimension, number)
            yield Entity(dimension, tag, number, [abs(int(group)) for group in groups])


def _blocks(model: Any, entity: Entity, tags: list[int], labels: Ints) -> Iterator[Block]:
    """Yields an entity's elements once for each tag. `labels` are the sorted nodes' numbers."""
    elements = model.mesh.getElements(entity.dimension, entity.tag)
    for kind, numbers, nodes in zip(*elements, strict=True):
        own = cell_type_of(kind)
        rows = np.searchsorted(labels, np.asarray(nodes, dtype=int)).reshape(-1, own.node_count)
        for tag in tags:
            yield own.block(rows, np.full(len(rows), tag), np.array(numbers, int))


def _contents(model: Any) -> FileMesh:
    """Returns what Gmsh would save of the model, but with all cells if none is in a group."""
    labels, points = (np.asarray(array) for array in model.mesh.getNodes()[:2])
    labels, first = np.unique(labels.astype(int), return_index=True)
    entities = list(_entities(model))
    grouped = {entity.dimension for entity in entities if entity.groups}
    volumes = [model.mesh.getElements(3, e.tag)[0] for e in entities if e.dimension == 3]
    top = 2 + any(map(len, volumes))
    source = FileMesh(
        points.reshape(-1, 3)[first], [], has_groups=bool(grouped), keeps_inner_lines=bool(grouped)
    )
    for entity in entities:
        if not grouped:
            tags = [entity.number] if entity.dimension else []
        else:
            tags = entity.groups or ([0] if entity.dimension == top and top not in grouped else [])
        source.blocks += _blocks(model, entity, tags, labels) if tags else []
    if not any(block.corner_count > 2 for block in source.blocks):
        raise InputError("the model has no triangles or quads; call gmsh.model.mesh.generate(2)")

    for dimension, group in model.getPhysicalGroups():
        if name := model.getPhysicalName(dimension, group):
            source.names_of(dimension).setdefault(name, []).append(group)
    pairs = [source.identified]
    for entity in entities:
        _, copies, originals, _ = model.mesh.getPeriodicNodes(entity.dimension, entity.tag)
        if len(copies) and entity.dimension == top:
            source.doubts.append(COPIES[top])
            return source
        pairs.append(np.searchsorted(labels, np.column_stack([copies, originals]).astype(int)))
    source.identified = np.vstack(pairs)
    return source


def from_gmsh(model: Any) -> Any:
    """Returns the mesh of a live Gmsh model, as `read_mesh` would from its file.

    Curved cells, physical groups and their names, point groups and periodicity are kept. If some
    surfaces are in physical groups, the others are left out, as in a file.

    Args:
        model: `gmsh.model`, after `gmsh.model.mesh.generate(2)`. It is left unchanged.

    Returns:
        An `mfem.Mesh`, which stays valid after `gmsh.finalize()`.

    Raises:
        InputError: The model has no mesh, or the mesh is unusable.

    Warns:
        MeshWarning: The mesh can be used but may not be what was meant.

    Example:
        >>> import gmsh
        >>> import duffy_mfem as dm
        >>> gmsh.initialize()
        >>> gmsh.option.setNumber("General.Terminal", 0)
        >>> _ = gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        >>> gmsh.model.occ.synchronize()
        >>> gmsh.model.mesh.generate(2)
        >>> gmsh.model.mesh.setOrder(6)
        >>> mesh = dm.from_gmsh(gmsh.model)
        >>> gmsh.finalize()
        >>> print(f"{dm.solve(mesh).area:.10f}")
        3.1415926536
    """
    if not hasattr(model, "getEntities"):
        raise InputError(
            f"from_gmsh takes gmsh.model, not {type(model).__name__}; for a file, use read_mesh"
        )
    try:
        source = _contents(model)
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises no other kind
            raise
        raise InputError(
            f"Gmsh cannot give its mesh: {error}. Call from_gmsh before gmsh.finalize()"
        ) from None
    mesh = repair(source)
    for doubt in source.doubts:
        warn(f"the Gmsh model: {doubt}", MeshWarning)
    return finished(mesh)
