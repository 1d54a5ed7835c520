"""Divides cells along a lattice, for the writers that draw a function as small linear cells."""

import numpy as np

from ...arrays import Ints
from ...mesh.maps import CellMaps
from ...reference.h1 import H1


def sub_cell_corners(cells: CellMaps, divisions: int) -> Ints:
    """Returns the corners [cell, ..., corner] of the sub-cells, among all lattices' points."""
    slots = H1(divisions, box=cells.box).slots
    return np.asarray(np.add.outer(np.arange(len(cells)) * slots.count, slots.sub_cells))
