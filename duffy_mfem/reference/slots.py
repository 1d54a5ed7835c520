"""Where an element's coefficients stand in a cell's array of them, and on which entities.

The lattice divides the box into N intervals along each axis. A k-form has one coefficient, or
"slot", for each k-dimensional entity of that lattice: its nodes for H1, its edges for H(curl),
and its cells for L2. The slots come in blocks, one for each choice of the k axes that those
entities span. A collapsed cell has the slots of the whole box, so that one kernel serves both.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np

from ..arrays import Ints
from .box import Box, Entity, free_axes


@dataclass(frozen=True, eq=False)
class Slots:
    """The slots of one element, listed by block, by entity and by sub-cell."""

    count: int
    blocks: dict[tuple[int, ...], Ints]  # by the axes spanned, the slots as [..., t, s]
    on_entities: tuple[Ints, ...]  # by dimension, [entity of the box, k] without its boundary
    skeleton: Ints  # those on the box's boundary, entity by entity
    interior: Ints
    sub_cells: Ints  # [..., t, s, k]: the slots of each cell of the lattice

    def on_closure(self, entity: Entity) -> dict[tuple[int, ...], Ints]:
        """Returns each block's slots on an entity and on its boundary."""
        return {
            spanned: _part(block, entity, spanned, slice(None))
            for spanned, block in self.blocks.items()
            if set(spanned) <= set(free_axes(entity))
        }

    def repeated(self, components: int) -> "Slots":
        """Returns the slots of several components, with those of each DOF listed together."""
        if components == 1:
            return self

        def repeat(slots: Ints) -> Ints:
            copies = slots[..., None] + self.count * np.arange(components)
            return copies.reshape(*slots.shape[:-1], slots.shape[-1] * components)

        return replace(
            self,
            count=self.count * components,
            on_entities=tuple(map(repeat, self.on_entities)),
            skeleton=repeat(self.skeleton),
            interior=repeat(self.interior),
            sub_cells=repeat(self.sub_cells),
        )


def _part(block: Ints, entity: Entity, spanned: tuple[int, ...], along_free_axes: slice) -> Ints:
    index = [
        slice(None) if axis in spanned else along_free_axes if place == "*" else -int(place)
        for axis, place in enumerate(entity)
    ]
    return np.ravel(block[tuple(index[::-1])])


@cache
def slots_of_forms(box: Box, form_degree: int, order: int) -> Slots:
    """Returns the slots of the k-forms of one order."""
    blocks: dict[tuple[int, ...], Ints] = {}
    count, axes = 0, range(box.dimension)
    for spanned in combinations(axes, form_degree):
        shape = [order + (axis not in spanned) for axis in reversed(axes)]
        blocks[spanned] = count + np.arange(np.prod(shape)).reshape(shape)
        count += blocks[spanned].size

    def inside(entity: Entity) -> Ints:
        own = [s for s in blocks if set(s) <= set(free_axes(entity))]
        parts = [_part(blocks[s], entity, s, slice(1, -1)) for s in own]
        return np.concatenate([np.empty(0, dtype=int), *parts])

    def in_each_sub_cell(entity: Entity) -> Ints:
        ranges = {"0": slice(None, -1), "1": slice(1, None), "*": slice(None)}
        return blocks[free_axes(entity)][tuple(ranges[place] for place in entity[::-1])]

    *outer, interior = (np.array([inside(e) for e in entities]) for entities in box.entities)
    return Slots(
        count,
        blocks,
        tuple(outer),
        np.concatenate([slots.ravel() for slots in outer]),
        interior[0],
        np.stack([in_each_sub_cell(entity) for entity in box.entities[form_degree]], axis=-1),
    )
