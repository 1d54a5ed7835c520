"""Divides cells along a lattice, for the writers that draw a function as small linear cells."""

import numpy as np

from ...arrays import Ints
from ...reference.box import Box
from ...reference.h1 import H1


def sub_cell_corners(box: Box, count: int, divisions: int) -> Ints:
    """Returns the corners [cell, ..., corner] of the sub-cells of `count` lattices."""
    slots = H1(divisions, box=box).slots
    return np.asarray(np.add.outer(np.arange(count) * slots.count, slots.sub_cells))
