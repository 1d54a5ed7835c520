"""The Duffy finite element collections, for use wherever PyMFEM takes a collection."""

from numbers import Integral

from ..errors import InputError
from ..runtime.pymfem import bindings
from .guards import guard_stock_classes

MAX_ORDER = 128


def checked_order(order: object, lowest: int = 1) -> int:
    highest = MAX_ORDER - 1 + lowest
    if (
        isinstance(order, bool)
        or not isinstance(order, Integral)
        or not lowest <= int(order) <= highest
    ):
        raise InputError(
            f"the order must be a whole number from {lowest} to {highest}, not {order!r}"
        )
    return int(order)


class H1Duffy_FECollection(bindings.Collection):  # type: ignore[misc,name-defined]
    """Continuous elements of order p: the Duffy space on triangles, and Q_p on quads.

    Making a collection replaces the triangle rules of mfem.IntRules for the whole process; see
    docs/pymfem.md.
    """

    def __init__(self, p: int, dim: int = 2) -> None:
        if dim != 2:
            raise InputError(f"Duffy elements are two-dimensional, but dim is {dim}")
        super().__init__(checked_order(p))
        # MFEM keeps bare pointers to a collection, so its few bytes are never freed.
        self.thisown = False
        guard_stock_classes()

    def Clone(self, p: int) -> "H1Duffy_FECollection":
        return type(self)(p)
