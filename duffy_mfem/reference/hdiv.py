"""The H(div) element, whose DOFs are the fluxes through the lattice's edges."""

from typing import ClassVar

from .element import Part
from .hcurl import Hcurl
from .mappings import Density, Mapping, RotatedCovariant


class Hdiv(Hcurl):
    """Vector fields in two dimensions whose normal part is continuous.

    They are the H(curl) fields rotated by a right angle, so the two have the same basis on the box.
    """

    family = "hdiv"
    derivative_name = "divergence"
    mappings: ClassVar[dict[Part, Mapping]] = {
        Part.VALUE: RotatedCovariant(),
        Part.DERIVATIVE: Density(),
    }
    needs_oriented_cells = True
