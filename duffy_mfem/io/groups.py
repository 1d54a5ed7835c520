"""Finds the edges and vertices of the mesh that a file's tagged lines and points stand for."""

import numpy as np

from ..arrays import Ints
from ..mesh import topology
from ..mesh.tags import assign_attributes
from .readers.file_mesh import FileMesh


def boundary_elements(
    source: FileMesh, vertex_of: Ints, keys: Ints, edges: Ints
) -> tuple[Ints, Ints, dict[str, list[int]]]:
    """Returns a segment for each edge that has one cell or a tag, its attribute, and the sets.

    `vertex_of` gives each point of the file its vertex, or -1. `keys` and `edges` are from
    `topology.number_edges`.
    """
    points, tags = _tagged(source, 2)
    wanted = topology.edge_keys(*vertex_of[points].T)
    at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    is_edge = keys[at] == wanted
    chosen = topology.cells_per_edge(edges) == 1
    # If the tags only number the geometry's curves, those off the mesh are construction lines.
    if source.has_groups and not is_edge.all():
        source.doubts.append(
            f"{np.sum(~is_edge)} line(s) of {_listing(tags[~is_edge], source.boundary_names)} "
            "are dropped, because they are not edges of any cell. In Gmsh, embed their curves in "
            "a surface, and put every surface in a physical group"
        )
    if source.numbers_may_hide_groups and not np.isin(keys[chosen], wanted).all():
        source.doubts.append(
            "Gmsh saved only the physical groups, but the tags are the numbers of its curves and "
            "surfaces. Save with Mesh.SaveElementTagType = 2 to get the numbers of the groups"
        )
    useful = is_edge & (chosen[at] | source.keeps_inner_lines)
    chosen[at[useful]] = True
    attributes, sets = assign_attributes(
        int(chosen.sum()),
        (np.cumsum(chosen) - 1)[at[useful]],
        tags[useful],
        source.boundary_names,
        source.names_are_sets,
    )
    return np.column_stack(np.divmod(keys[chosen], 2**32)), attributes, sets


def tagged_vertices(source: FileMesh, vertex_of: Ints) -> tuple[Ints, Ints]:
    """Returns the vertices that are in point groups, and their tags."""
    points, tags = _tagged(source, 1)
    vertices = vertex_of[points[:, 0]]
    if (lost := vertices < 0).any():
        source.doubts.append(
            f"{lost.sum()} point(s) of {_listing(tags[lost], source.point_names)} are dropped, "
            "because they are not vertices of any cell. In Gmsh, embed them in the surface"
        )
    return vertices[~lost], tags[~lost]


def _tagged(source: FileMesh, corner_count: int) -> tuple[Ints, Ints]:
    """Returns the corners [item, corner] and tags of the points or lines that have a tag."""
    blocks = [block for block in source.blocks if block.corner_count == corner_count]
    corners = [np.empty((0, corner_count), int), *(b.nodes[:, :corner_count] for b in blocks)]
    tags = np.concatenate([np.empty(0, int), *(block.tags for block in blocks)])
    return np.vstack(corners)[tags != 0], tags[tags != 0]


def _listing(tags: Ints, names: dict[str, list[int]]) -> str:
    """Lists the first few groups that have these tags, for a message."""
    name_of = {tag: repr(name) for name in reversed(names) for tag in names[name]}
    groups = list(dict.fromkeys(name_of.get(tag, str(tag)) for tag in np.unique(tags).tolist()))
    return f"group{'s' * (len(groups) > 1)} {', '.join(groups[:5])}{', ...' * (len(groups) > 5)}"
