"""The grad-div equation in H(div): -grad(a div u) + c u = f."""

from .curl_curl import CurlCurl


class GradDiv(CurlCurl):
    """In two dimensions, this is the curl-curl equation for the field rotated by a right angle."""

    statement = "-grad(a div u) + c u"
