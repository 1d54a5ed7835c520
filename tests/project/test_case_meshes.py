"""The three case meshes have the paper's counts and their own geometry."""

import json
from math import cos, pi, radians

import pytest
from support import CASES, mfem

import duffy_mfem as dm
from duffy_mfem.cli import main

SPHERE_AREA = 2 * pi * (cos(radians(20)) + cos(radians(9)) - cos(radians(60)) - 1)
EXPECTED = {
    "naca0012": ((1037, 2883, 1846, 0, 228), {"airfoil", "farfield"}, 25 * pi - 0.081706, 5766),
    "nozzle": ((333, 740, 224, 184, 72), {"inlet", "outlet", "wall", "axis"}, 8.986074, 1481),
    "sphere": ((505, 1388, 882, 0, 130), {"rim", "large_hole", "small_hole"}, SPHERE_AREA, 2775),
}


@pytest.mark.parametrize("name", CASES)
def test_counts_names_and_shapes(name, capsys):
    counts, names, area, dofs = EXPECTED[name]
    assert main(["info", str(CASES[name]), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)["mesh"]
    keys = ("vertices", "edges", "triangles", "quads", "boundary_edges")
    assert tuple(facts[key] for key in keys) == counts
    assert sum(facts["boundaries"][name] for name in names) == counts[-1]
    assert facts["area"] == pytest.approx(area, rel=1e-6)
    assert facts["geometric_order"] == 3
    assert 28 < facts["smallest_angle"] < facts["largest_angle"] < 110
    assert dm.solve(CASES[name], 2).dofs == dofs


@pytest.mark.parametrize("name", CASES)
def test_our_reader_agrees_with_mfems(name):
    ours, stock = dm.solve(CASES[name], 4), dm.solve(mfem.Mesh(str(CASES[name]), 1, 1), 4)
    assert ours.integral == pytest.approx(stock.integral, rel=1e-7)
    assert ours.area == pytest.approx(stock.area, rel=1e-12)
