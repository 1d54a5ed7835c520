"""The drivers' quick modes, against the paper and the reference values."""

import csv
import sys

import pytest
from support import REFERENCE, ROOT, h1_space, mfem, needs_hypre, output_of, square, stock_matrix

from duffy_mfem.runtime import memory
from duffy_mfem.spaces.fespace import space_of

sys.path.insert(0, str(ROOT / "drivers"))
import convergence
import study

pytestmark = needs_hypre


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drivers") / "paper"
    output_of(ROOT / "drivers/paper.py", "--quick", "--output", folder)
    return folder


def rows(folder, name):
    with (folder / f"{name}.csv").open() as stream:
        return list(csv.DictReader(stream))


def test_counts_are_the_papers(results):
    names = ["naca0012_order", "naca0012_refinement", "nozzle_order", "sphere_order"]
    for name in [*names, "naca0012_fictitious", "nozzle_fictitious"]:
        [row] = rows(results, name)
        sizes = [
            row[key] for key in ("DOFs", "nnz(A)/row", "nnz(A0)/row", "block size") if key in row
        ]
        assert ", ".join(sizes) == row["the same in the paper"]
        for key in filter(lambda key: key.endswith("ours"), row):
            paper = int(row[key.replace("ours", "paper's")])
            assert int(row[key]) <= max(1.15 * paper, paper + 3)


def test_constants_are_the_references(results):
    for row in rows(results, "norm_equivalence"):
        for key in filter(lambda key: key.endswith((" min", " max")), row):
            name, end = key.split()
            assert float(row[key]) == pytest.approx(
                REFERENCE["one_dimensional"][row["N"]][name][end], abs=6e-4
            )
    for row in rows(results, "condition_numbers"):
        for key, name in {"H1": "h1_stiffness", "H(curl)": "curl_curl", "L2": "l2_mass"}.items():
            assert float(row[key]) == pytest.approx(
                REFERENCE["triangle"][row["N"]][name]["gauss2"]["kappa"], abs=6e-4
            )
    for row in rows(results, "lattices"):
        for key, expected in REFERENCE["lattice_choice"][row["N"]].items():
            assert float(row[key]) == pytest.approx(expected["kappa"], abs=6e-4)


def test_every_table_has_a_plot_and_a_place_on_the_page(results):
    tables = list(results.glob("*.csv"))
    assert all(table.with_suffix(".png").exists() for table in tables)
    assert results.with_suffix(".md").read_text().count("###") == len(tables) + 1 == 12


def test_a_driver_runs_under_mpirun(results, tmp_path):
    output_of(ROOT / "drivers/nozzle_order.py", "--quick", "--output", tmp_path, ranks=2)
    [alone], [together] = rows(results, "nozzle_order"), rows(tmp_path, "nozzle_order")
    assert together["direct, ours"] == alone["direct, ours"]


def test_finished_rows_survive_and_large_ones_are_skipped(tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    chosen = study.Options(quick=True, fresh=False, output=tmp_path)
    first = study.Study("t", "T", "N", chosen)
    first.measure(1, ["value"], lambda: [7])
    first.measure(2, ["value"], memory.require, 2.0**50, "this")
    with pytest.raises(KeyboardInterrupt):
        first.measure(3, ["value"], interrupt)
    study.Study("t", "T", "N", chosen).measure(1, ["value"], interrupt)
    assert [row["value"] for row in rows(tmp_path, "t")] == ["7", "skipped: 1.05e+06 GiB"]


def test_counted_nonzeros_are_stock_mfems():
    fespace = h1_space(square(3, "mixed"), 4)
    assert (
        convergence.high_order_nonzeros(space_of(fespace))
        == stock_matrix(fespace, mfem.MassIntegrator()).nnz
    )


def test_benchmark_runs(tmp_path):
    page = output_of(ROOT / "drivers/benchmark.py", "--quick", "--output", tmp_path)
    assert page.count("\n## ") >= 7
    assert "| 2 | 5,766 |" in page
    assert "## Two threads" in page and "seconds on two threads" in page
    assert (tmp_path / "benchmark.png").exists()


def test_stock_forms():
    assert output_of(ROOT / "drivers/stock_forms.py", "--quick").count("Integrator |") == 10


def test_other_spaces(tmp_path):
    output_of(ROOT / "drivers/other_spaces.py", "--quick", "--output", tmp_path)
    for name in ("vector_spaces", "mass_solvers"):
        [row] = rows(tmp_path, name)
        assert len(row) == 10
        assert max(map(int, row.values())) <= 75
