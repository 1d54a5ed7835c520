"""Solutions that are saved as .npz, pickled or copied, and files that are damaged."""

import copy
import io
import json
import pickle
import zipfile
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from known_solutions import FIELDS, exactly, interpolated
from routes import routes
from support import (
    CASES,
    DATA,
    KINDS,
    bend,
    lift,
    mfem,
    output_of,
    sample_mesh,
    square,
    vector_coefficient,
    well_mesh,
)

import duffy_mfem as dm
from duffy_mfem.mesh.cells import Cells
from duffy_mfem.mesh.tags import point_tags
from duffy_mfem.runtime import memory
from duffy_mfem.runtime.comm import world

matplotlib.use("agg")
POINTS = np.random.default_rng(0).uniform(0.1, 0.9, (30, 2))
SAMPLE = DATA / "saved/solution_1.npz"


def reloaded(u, folder):
    u.save(folder / "u.npz")
    return dm.load(folder / "u.npz")


def tags_of(mesh):
    cells = Cells.of(mesh)
    return cells.region_tags, cells.boundary_tags, point_tags(mesh)


def assert_same_mesh(first, second):
    a, b = Cells.of(first), Cells.of(second)
    assert np.abs(a.nodes - b.nodes).max() < 1e-13
    assert np.array_equal(a.corners, b.corners) and np.array_equal(a.attributes, b.attributes)
    assert np.array_equal(a.tagged.cell, b.tagged.cell)
    assert np.array_equal(a.tagged.attribute, b.tagged.attribute)
    assert tags_of(first) == tags_of(second)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("space", ["h1", "lagrange", "hcurl", "hdiv"])
def test_nothing_is_lost(kind, space, tmp_path):
    u = dm.solve(sample_mesh(kind), 3, space=space, dirichlet={2: 1}, exact=0, refine=1)
    v = reloaded(u, tmp_path)
    points = np.transpose(lift(*POINTS.T)) if kind == "surface" else np.transpose(bend(*POINTS.T))
    assert np.array_equal(v(points), u(points))
    assert v.flux(2) == u.flux(2)
    assert (v.summary(), repr(v)) == (u.summary(), repr(u))
    assert_same_mesh(u.mesh, v.mesh)
    assert v.grid_function.FESpace().FEColl().Name() == u.grid_function.FESpace().FEColl().Name()
    v.save(tmp_path / "v.npz")
    assert (tmp_path / "v.npz").read_bytes() == (tmp_path / "u.npz").read_bytes()


@pytest.mark.parametrize("name", FIELDS)
def test_components_and_complex_values(name, tmp_path):
    u = interpolated(square(2, "mixed"), name)
    for v in (reloaded(u, tmp_path), pickle.loads(pickle.dumps(u)), copy.deepcopy(u)):
        assert np.array_equal(v(POINTS), u(POINTS))
        assert v.integral == u.integral


def test_names_and_point_groups_serve_another_solve(tmp_path):
    data = {"source": {"well": 2}, "dirichlet": {"left": 1}}
    u = dm.solve(well_mesh(tmp_path), 3, refine=1, **data)
    v = reloaded(u, tmp_path)
    assert_same_mesh(u.mesh, v.mesh)
    assert dm.solve(v.mesh, 3, **data).error(u) < 1e-9
    nozzle = dm.solve(CASES["nozzle"], 1)
    assert_same_mesh(nozzle.mesh, reloaded(nozzle, tmp_path).mesh)


def test_periodic_meshes_and_duffy_nodes(tmp_path):
    strip = mfem.Mesh.MakeCartesian2D(3, 3, mfem.Element.TRIANGLE)
    ring = mfem.Mesh.MakePeriodic(
        strip, mfem.intArray([k - 3 * (k % 4 == 3) for k in range(16)]).ToList()
    )
    bent = square(2)
    bent.SetNodalFESpace(space := mfem.FiniteElementSpace(bent, dm.H1Duffy_FECollection(4), 2))
    bent.Transform(vector_coefficient(lambda x, y: (x + 0.05 * np.sin(3 * x) * np.sin(5 * y), y)))
    for mesh in (ring, bent):
        u = dm.solve(mesh, 3, source="sin(7 * x)", orient=False)
        v = reloaded(u, tmp_path)
        assert np.array_equal(v(POINTS), u(POINTS))
        assert_same_mesh(u.mesh, v.mesh)
    del space


def test_a_loaded_solution_plots_and_serves_as_data(tmp_path):
    v = reloaded(dm.solve(square(2), 4, source="x * y", dirichlet="x * y"), tmp_path)
    assert dm.solve(square(3, "quads"), 3, source=v, dirichlet=v).error("x * y") < 1e-8
    assert dm.solve(square(2), 4, source="x * y", dirichlet="x * y", initial=v).iterations <= 2
    assert v.plot(contours=3).collections[0].get_array().max() == pytest.approx(1)
    matplotlib.pyplot.close("all")


def test_copies_are_independent_and_keep_the_users_attributes():
    u = dm.solve(square(2), 2)
    u.history, before = [0.5], u.grid_function.GetDataArray().copy()
    for v in (copy.deepcopy(u), pickle.loads(pickle.dumps(u))):
        assert v.history == [0.5]
        v.history.append(1)
        v.seconds.clear()
        v.grid_function.Assign(0.0)
        v.mesh.UniformRefinement()
    assert (u.history, u.mesh.GetNE(), len(u.seconds)) == ([0.5], 8, 5)
    assert np.array_equal(u.grid_function.GetDataArray(), before)
    assert copy.copy(u).mesh is u.mesh


def test_files_of_version_1_still_load():
    u, points = dm.load(SAMPLE), np.transpose(bend(*POINTS.T))
    assert u(points) == pytest.approx(points @ [1, 2], abs=1e-12)
    assert (u.space, u.order, u.converged) == ("h1", 3, True)
    regions, boundaries, vertices = tags_of(u.mesh)
    assert "stål" in regions and "left" in boundaries and vertices.lookup("centre") == [4]
    assert u.threads == 1  # which this file does not say
    block = dm.load(DATA / "saved/solution_1_elastic.npz")
    assert block.stress(POINTS) == pytest.approx(np.tile([[3, 0], [0, 0]], (30, 1, 1)), abs=1e-9)
    assert block.flux("left") == pytest.approx([-3, 0], abs=1e-12)
    assert block.flux("middle", out_of="a") == pytest.approx([3, 0], abs=1e-12)
    with pytest.raises(dm.InputError, match="no fluxes"):
        u.flux()
    field = dm.load(DATA / "saved/solution_1_hcurl.npz")
    assert field(POINTS) == pytest.approx(exactly("hcurl complex", POINTS), abs=1e-12)


def rewritten(folder, header=lambda header: None, **arrays):
    """Writes the sample again, with changes to its header and with other arrays, or None."""
    contents = dict(np.load(SAMPLE))
    header(parsed := json.loads(contents["header"].tobytes()))
    contents["header"] = np.frombuffer(json.dumps(parsed).encode(), np.uint8)
    for name, change in arrays.items():
        contents[name] = change(contents.get(name))
    np.savez_compressed(folder / "u.npz", **{k: v for k, v in contents.items() if v is not None})
    return folder / "u.npz"


def test_later_additions_and_other_byte_orders_are_accepted(tmp_path):
    def add(header):
        header["attributes"]["colour"] = header["novelty"] = "blue"

    path = rewritten(tmp_path, add, extra=lambda _: np.ones(3), nodes=lambda x: x.astype(">f8"))
    assert np.array_equal(dm.load(path)(POINTS), dm.load(SAMPLE)(POINTS))


def changed(array, index, value):
    array[index] = value
    return array


class Trap:
    def __reduce__(self):
        return pytest.fail, ("code from the file ran",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"header": lambda h: h.update(version=2)}, "version 2 .* upgrade"),
        ({"header": lambda h: h.pop("format")}, "holds no solution"),
        ({"header": lambda h: h["mesh"].update(dimension=4)}, "is 4D"),
        ({"header": lambda h: h["mesh"].update(degree=10**6)}, "'nodes' has shape"),
        ({"header": lambda h: h["mesh"]["point_groups"].update(a=[999])}, "group 'a'"),
        ({"header": lambda h: h["mesh"]["region_sets"].update(a="1")}, "'region_sets'"),
        ({"header": lambda h: h["element"].update(order=10**9)}, "no element"),
        ({"header": lambda h: h["element"].update(order=5)}, "'coefficients' has shape"),
        ({"header": lambda h: h["attributes"].update(space="hdiv")}, "element is not"),
        ({"header": lambda h: h["attributes"].pop("dofs")}, "'dofs' .* missing"),
        ({"header": lambda h: h.update(fluxes={"facets": [], "points": {"a": []}})}, "components"),
        ({"header": lambda h: h.update(material={"young": [], "poisson": []})}, "'plane'"),
        ({"facets": lambda _: None}, "no array 'facets'"),
        ({"facets": lambda f: changed(f, 0, (0, 999))}, "no side"),
        ({"cells": lambda c: changed(c, (0, 0), 2**31 - 1)}, "without gaps"),
        ({"cells": lambda c: changed(c, 0, c[0, 0])}, "damaged"),
        ({"nodes": lambda x: changed(x, (0, 0, 0), np.nan)}, "not finite"),
        ({"nodes": lambda x: 0 * x}, "no area"),
        ({"nodes": lambda x: x.astype("f4")}, "holds float32"),
        ({"coefficients": lambda u: changed(u, (0, 0), 7)}, "differ where"),
        ({"coefficients": lambda u: np.full(u.shape, Trap())}, "holds object"),
    ],
)
def test_inconsistent_contents_are_refused(changes, message, tmp_path):
    with pytest.raises(dm.InputError, match=f"u.npz: .*{message}"):
        dm.load(rewritten(tmp_path, **changes))


def test_a_damaged_file_is_refused_or_reads_the_same(tmp_path):
    data, random, path = SAMPLE.read_bytes(), np.random.default_rng(0), tmp_path / "u.npz"
    expected, refused = dm.load(SAMPLE), 0
    places = [*random.integers(len(data), size=60), *random.integers(-450, 0, size=90)]
    for k in places:
        flipped = bytearray(data)
        flipped[k] ^= 1 << random.integers(8)
        for variant in (flipped, data[:k]):
            path.write_bytes(variant)
            try:
                u = dm.load(path)
            except dm.InputError:
                refused += 1
            else:
                assert u.summary() == expected.summary()
                assert np.array_equal(u(POINTS), expected(POINTS))
    assert refused > 220


def test_a_file_that_would_unpack_beyond_the_memory_is_not_unpacked(tmp_path, monkeypatch):
    path = rewritten(tmp_path, coefficients=lambda u: np.zeros((20_000, *u.shape[1:])))
    assert path.stat().st_size < 100_000
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**24)
    monkeypatch.setattr(zipfile.ZipFile, "open", lambda *_: pytest.fail("unpacked"))
    with pytest.raises(dm.InputError, match="GiB of memory"):
        dm.load(path)


def test_an_array_that_overstates_its_shape_is_refused(tmp_path):
    path, stream = rewritten(tmp_path, cells=lambda _: None), io.BytesIO()
    claim = {"descr": "<i4", "fortran_order": False, "shape": (10**12, 4)}
    np.lib.format.write_array_header_1_0(stream, claim)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("cells.npy", stream.getvalue())
    with pytest.raises(dm.InputError, match="not as long"):
        dm.load(path)


def test_other_files_are_refused(tmp_path):
    np.savez(tmp_path / "mine.npz", x=np.ones(3))
    for path, message in [
        (tmp_path / "mine.npz", "holds no solution"),
        (CASES["nozzle"], "not a .npz"),
        (tmp_path / "absent.npz", "No such file"),
        (tmp_path, "regular file"),
        (3, "name of a file"),
    ]:
        with pytest.raises(dm.InputError, match=message):
            dm.load(path)


@routes
def test_on_several_ranks(route, tmp_path):
    well_mesh(tmp_path)
    output_of(__file__, ranks=3, cwd=tmp_path, DUFFY_MFEM_FLAVOUR=route)
    u = dm.load(tmp_path / "well.npz")
    assert u.ranks == 3
    assert dm.solve(u.mesh, 3, source={"well": 2}, dirichlet={"left": 1}).error(u) < 1e-9


if __name__ == "__main__":
    dm.solve("well.msh", 3, refine=1, source={"well": 2}, dirichlet={"left": 1}, output="well.npz")
    for name in ("scalar", "three complex", "hdiv complex"):
        u = interpolated(square(3, "mixed"), name)
        for v in (reloaded(u, Path()), pickle.loads(pickle.dumps(u)), copy.deepcopy(u)):
            assert v(POINTS) == pytest.approx(exactly(name, POINTS), abs=1e-12)
            assert v.summary() == u.summary()
            assert v.grid_function.Size()
    v = reloaded(dm.solve(square(1), 4, source="x * y", dirichlet="x * y"), Path())
    assert dm.solve(square(3), 3, source=v, dirichlet=v).error(v) < 1e-8
    if world().rank == 1:  # a loaded solution needs no other rank
        assert dm.load("u.npz")((0.5, 0.5)) == pytest.approx(0.25)
