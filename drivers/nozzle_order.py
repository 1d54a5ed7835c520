"""Counts iterations on the nozzle's mixed mesh as the order grows."""

from convergence import in_order
from study import Options, options


def run(chosen: Options) -> str:
    return in_order("nozzle", "BGM45-15 nozzle, in N", chosen)


if __name__ == "__main__":
    run(options(__doc__))
