"""Counts iterations on the NACA0012 mesh at order 8 as it is refined."""

import published
from convergence import add_row
from study import Options, Study, options


def run(chosen: Options) -> str:
    study = Study("naca0012_refinement", "NACA0012 at N = 8, in h", "refinements", chosen)
    for refine, paper in list(published.REFINEMENTS.items())[: 1 if chosen.quick else None]:
        add_row(study, refine, paper, "naca0012", 8, refine)
    return study.finish("direct|AMG|default", "iterations")


if __name__ == "__main__":
    run(options(__doc__))
