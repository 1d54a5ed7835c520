"""Runs every driver of the paper. Beside the output folder X it writes the page X.md."""

import condition_numbers
import fictitious_space
import lattices
import naca_order
import naca_refinement
import norm_equivalence
import nozzle_order
import pictures
import sphere_order
import timings
from study import options

from duffy_mfem.io.writers.files import replacing
from duffy_mfem.runtime.comm import world

MARK = "<!-- drivers/paper.py writes everything below this line. -->"
DRIVERS = [
    *(pictures, naca_order, naca_refinement, nozzle_order, sphere_order, timings),
    *(fictitious_space, norm_equivalence, condition_numbers, lattices),
]

if __name__ == "__main__":
    chosen = options(__doc__)
    results = "\n\n".join(driver.run(chosen) for driver in DRIVERS)
    page = chosen.output.resolve().with_name(f"{chosen.output.resolve().name}.md")
    if world().rank == 0:
        introduction = page.read_text().partition(MARK)[0] if page.exists() else ""
        results = results.replace("](", f"]({page.stem}/")
        with replacing(page) as [draft]:
            draft.write_text(f"{introduction}{MARK}\n\n{results}\n")
