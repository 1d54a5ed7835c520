"""The equation that `diffusion` and `reaction` stand for with each element."""

from ..reference.element import Element
from ..reference.h1 import H1
from ..reference.hcurl import Hcurl
from ..reference.hdiv import Hdiv
from ..reference.l2 import L2
from .curl_curl import CurlCurl
from .diffusion import Diffusion
from .grad_div import GradDiv
from .mass import Mass
from .two_terms import TwoTerms

DEFAULT_EQUATIONS: dict[type[Element], type[TwoTerms]] = {
    H1: Diffusion,
    Hcurl: CurlCurl,
    Hdiv: GradDiv,
    L2: Mass,
}
