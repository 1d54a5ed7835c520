"""Limits the threads of BLAS and OpenMP libraries."""

import os

from threadpoolctl import threadpool_limits

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def use_one_thread() -> None:
    """Limits the libraries that are loaded now, and those that will be loaded later."""
    threadpool_limits(1)
    # A library reads these when it is loaded. putenv leaves the user's values in os.environ.
    for name in _VARIABLES:
        os.putenv(name, "1")
