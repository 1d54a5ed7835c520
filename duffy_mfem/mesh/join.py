"""Puts the parts of a ParMesh together again, for output."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .build import build_mesh, segments_of
from .cells import Cells


class Part(NamedTuple):
    """One rank's cells and boundary elements, in arrays that can be sent to another."""

    corners: Ints  # numbered over all ranks
    nodes: Floats  # [cell, axis, t, s]
    attributes: Ints
    segments: Ints
    segment_attributes: Ints
    origins: Ints

    @staticmethod
    def of(cells: Cells) -> "Part":
        ends = segments_of(cells)[0]
        return Part(
            cells.vertex_ids[cells.corners],
            cells.nodes.swapaxes(0, 1),
            cells.attributes,
            cells.vertex_ids[ends],
            cells.tagged.attribute,
            cells.origin.elements,
        )


def join(parts: list[Part]) -> tuple[Any, list[Ints]]:
    """Returns an mfem.Mesh ordered like the user's, and where each part's cells are in it."""
    whole = Part(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
    order = np.argsort(whole.origins, kind="stable")
    nodes = whole.nodes[order].swapaxes(0, 1)
    mesh = build_mesh(
        whole.corners[order],
        nodes,
        whole.attributes[order],
        whole.segments,
        whole.segment_attributes,
    )
    return mesh, np.split(np.argsort(order), np.cumsum([len(part.origins) for part in parts])[:-1])
