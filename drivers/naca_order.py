"""Counts iterations on the NACA0012 mesh as the order grows."""

from convergence import in_order
from study import Options, options


def run(chosen: Options) -> str:
    return in_order("naca0012", "NACA0012, in N", chosen)


if __name__ == "__main__":
    run(options(__doc__))
