"""Counts iterations on the spherical patch as the order grows."""

from convergence import in_order
from study import Options, options


def run(chosen: Options) -> str:
    return in_order("sphere", "Spherical patch, in N", chosen)


if __name__ == "__main__":
    run(options(__doc__))
