"""The element families, by the names that users and MFEM's collections give them."""

from .element import Element
from .h1 import H1
from .hcurl import Hcurl
from .hdiv import Hdiv
from .l2 import L2

FAMILIES: dict[str, type[Element]] = {kind.family: kind for kind in (H1, Hcurl, Hdiv, L2)}
