"""Finds the facets and vertices of the mesh that a file's tagged elements stand for."""

import numpy as np

from ..arrays import Ints
from ..mesh import topology
from ..mesh.tags import assign_attributes
from .readers.file_mesh import FileMesh

# By the mesh's dimension, the words for a tagged element and a facet, and Gmsh's for their shapes.
WORDS = {2: ("line", "edge", "curve", "surface"), 3: ("polygon", "face", "surface", "volume")}


def boundary_elements(
    source: FileMesh, vertex_of: Ints, keys: Ints, facets: Ints, vertices: Ints
) -> tuple[Ints, Ints, dict[str, list[int]]]:
    """Returns the vertices of each facet that has one cell or a tag, its attribute, and the sets.

    `vertex_of` gives each point of the file its vertex, or -1. `keys` and `facets` are from
    `topology.number_facets`, and `vertices` has those of each facet.
    """
    points, tags = _tagged(source, source.dimension - 1)
    item, facet, part, whole = WORDS[source.dimension]
    wanted = topology.facet_keys(vertex_of[points])
    at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    is_edge = keys[at] == wanted
    is_edge &= (vertex_of[points][..., None] == vertices[at, None]).any(axis=2).all(axis=1)
    chosen = topology.cells_per_facet(facets) == 1
    # If the tags only number the geometry's curves, those off the mesh are construction lines.
    if source.has_groups and not is_edge.all():
        source.doubts.append(
            f"{np.sum(~is_edge)} {item}(s) of {_listing(tags[~is_edge], source.boundary_names)} "
            f"are dropped, because they are not {facet}s of any cell. In Gmsh, embed their {part}s "
            f"in a {whole}, and put every {whole} in a physical group"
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
    return (
        np.sort(vertices[chosen]) if source.dimension == 2 else vertices[chosen],
        attributes,
        sets,
    )


def tagged_vertices(source: FileMesh, vertex_of: Ints) -> tuple[Ints, Ints]:
    """Returns the vertices that are in point groups, and their tags."""
    points, tags = _tagged(source, 0)
    vertices = vertex_of[points[:, 0]]
    if (lost := vertices < 0).any():
        source.doubts.append(
            f"{lost.sum()} point(s) of {_listing(tags[lost], source.point_names)} are dropped, "
            "because they are not vertices of any cell. In Gmsh, embed them in the "
            + WORDS[source.dimension][3]
        )
    return vertices[~lost], tags[~lost]


def _tagged(source: FileMesh, dimension: int) -> tuple[Ints, Ints]:
    """Returns the corners [item, corner] and tags of the points, lines or faces that have a tag."""
    blocks = source.blocks_of(dimension)
    corners = [np.empty((0, 2**dimension), int), *(block.corners for block in blocks)]
    tags = np.concatenate([np.empty(0, int), *(block.tags for block in blocks)])
    return np.vstack(corners)[tags != 0], tags[tags != 0]


def _listing(tags: Ints, names: dict[str, list[int]]) -> str:
    """Lists the first few groups that have these tags, for a message."""
    name_of = {tag: repr(name) for name in reversed(names) for tag in names[name]}
    groups = list(dict.fromkeys(name_of.get(tag, str(tag)) for tag in np.unique(tags).tolist()))
    return f"group{'s' * (len(groups) > 1)} {', '.join(groups[:5])}{', ...' * (len(groups) > 5)}"
