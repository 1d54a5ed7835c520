"""Keeps a mesh's point groups on their vertices when MFEM renumbers those."""

from typing import Any

from ..mesh.tags import point_tags
from .wrapping import Stock


def reorder_elements(stock: Stock, mesh: Any, ordering: Any, *args: Any, **kwargs: Any) -> None:
    """Finds each vertex's new number through the cells, which keep the order of their vertices."""
    groups = point_tags(mesh).attributes
    before = [mesh.GetElementVertices(k) for k in range(mesh.GetNE())] if groups else []
    stock(mesh, ordering, *args, **kwargs)
    new_number: dict[int, int] = {}
    for k, vertices in enumerate(before):
        new_number.update(zip(vertices, mesh.GetElementVertices(ordering[k]), strict=True))
    for tag, vertices in groups.items():
        groups[tag] = sorted(new_number[vertex] for vertex in vertices)
