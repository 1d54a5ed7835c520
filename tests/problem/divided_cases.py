"""Run under mpirun by test_many_ranks.py. Each check compares the ranks with one process alone."""

import copy
import errno
import importlib.util
import os
import pickle
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
from support import grid, mapped, mfem, sample_mesh, square

import duffy_mfem as dm
from duffy_mfem.io.writers import vtu
from duffy_mfem.mesh import refining
from duffy_mfem.mesh.cells import Cells
from duffy_mfem.runtime.comm import world
from duffy_mfem.runtime.exchange import Exchange
from duffy_mfem.runtime.pymfem import FLAVOUR, as_array
from duffy_mfem.solvers.preconditioners import condensed, multigrid

COMM = world()


@contextmanager
def alone():
    with mock.patch.dict(os.environ, DUFFY_MFEM_ONE_PROCESS="1"):
        yield


def both(mesh, order, **options):
    """Solves on all ranks and on each alone, and holds the two to the same answer."""
    options = {"source": "sin(3*x + y) + 1", "rtol": 1e-12} | options
    u = dm.solve(mesh, order, **options)
    with alone():
        v = dm.solve(mesh, order, **options)
    assert (u.ranks, v.ranks, u.dofs) == (COMM.size, 1, v.dofs)
    assert np.isclose(u.error(0), v.error(0), rtol=1e-9, atol=0)
    return u, v


def periodic():
    mesh = mfem.Mesh.MakeCartesian2D(3, 3, mfem.Element.TRIANGLE)
    shifts = [mfem.Vector([1.0, 0.0])]
    return mfem.Mesh.MakePeriodic(mesh, mesh.CreatePeriodicVertexMapping(shifts))


def with_duffy_nodes():
    mesh = square(3, "mixed")
    mesh._space = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(3, 2), 2)
    mesh.SetNodalFESpace(mesh._space)
    x, y = as_array(mesh.GetNodes()).reshape(2, -1)
    x += 0.05 * np.sin(3 * y)
    return mesh


def check_exchange():
    hosts, keys, values = np.random.default_rng(1).integers(0, 9, (3, COMM.size, 20))
    hosts, keys, rank = hosts % (COMM.size - 1), keys + 2**40, COMM.rank  # the last hosts nothing
    exchange = Exchange(COMM, hosts[rank], keys[rank])
    met = [values[(hosts == h) & (keys == k)] for h, k in zip(hosts[rank], keys[rank], strict=True)]
    assert exchange.fetch(exchange.sums(values[rank])).tolist() == [m.sum() for m in met]
    assert exchange.fetch(exchange.minima(values[rank])).tolist() == [m.min() for m in met]


def check_dividing_before_refining():
    if FLAVOUR == "par":
        return
    vector = {"source": "1 + y, x * x", "dirichlet": {1: "x, 2"}, "neumann": {3: "1 + x"}}
    for mesh, refine, options in [
        (square(1), 3, {}),
        (square(3, "mixed"), 2, {"dirichlet": {1: "x"}, "neumann": {3: 1}, "orient": False}),
        (sample_mesh("curved", 3), 1, {"space": "hcurl", **vector}),
        (sample_mesh("curved", 3), 2, {"space": "hdiv", **vector}),
        (sample_mesh("surface", 3), 1, {"space": "lagrange"}),
        (periodic(), 1, {}),
        (with_duffy_nodes(), 1, {}),
    ]:
        with mock.patch.object(refining, "CELLS_TO_DIVIDE", 2):
            u, v = both(mesh, 3, refine=refine, **options)
        cells, twin = u._function.space.cells, copy.deepcopy(u)
        assert cells.deferred.built is None
        assert cells.mesh.GetNE() == mesh.GetNE()
        if COMM.rank == 1:  # one rank alone may ask
            ours, theirs = Cells.of(u.mesh), Cells.of(v.mesh)
            assert np.array_equal(ours.corners, theirs.corners)
            assert np.array_equal(ours.nodes, theirs.nodes)
            assert np.allclose(ours.nodes[:, cells.elements], cells.nodes, rtol=0, atol=1e-13)
        for each in (u, twin):
            found = each.grid_function
            assert np.allclose(as_array(found), as_array(v.grid_function), rtol=0, atol=1e-9)
            assert found.FESpace().GetMesh().this == each.mesh.this
        assert twin.mesh is not u.mesh
    assert np.isclose(pickle.loads(pickle.dumps(u)).error(0), v.error(0))


def check_apexes_that_rounding_decides():
    """The whole mesh must follow the ranks where it would have chosen other apexes itself."""
    if FLAVOUR == "par":
        return
    u = dm.solve(
        mapped(square(6), lambda x, y: (x + 0.1 * y * y, y)), 2, refine=1, source="1 / (x + 0.1)"
    )
    with mock.patch.object(
        refining.apex, "best_rotations", lambda cells: np.ones(len(cells), np.int32)
    ):
        assert u.mesh.GetNE() == 288
    assert u.error(u.grid_function) < 1e-12


def check_chains_are_not_cut():
    """Cutting the lines of strong links between the ranks takes these to 40 iterations."""
    for columns, rows, height in [(3, 16, 0.01), (8, 8, 0.001)]:
        mesh = grid(np.linspace(0, 1, columns + 1), np.linspace(0, height, rows + 1), "quads")
        u, v = both(mesh, 6, dirichlet={2: 0}, preconditioner="multigrid")
        assert u.iterations <= v.iterations + 1


def check_divided_coarsest_levels():
    solid = {"equation": dm.Elasticity(young=1, poisson=0.3), "source": (0, -1)}
    with (
        mock.patch.object(multigrid, "SMALL_TO_REPEAT", 0),
        mock.patch.object(condensed, "SMALL_TO_REPEAT", 0),
    ):
        for mesh, options in [
            (square(6), {}),
            (square(4), {"reaction": 0, "neumann": 0, "source": "cos(pi*x)"}),
            (square(4), solid),
            (square(1), solid),
            (square(4), {"reaction": -30, "robin": -5j}),
            (square(4), {"advection": (5, 1)}),
        ]:
            u, v = both(mesh, 5, preconditioner="multigrid", **options)
            assert u.iterations <= v.iterations + 3


def check_each_ranks_own_points():
    u, v = both(square(5), 3)
    points = np.random.default_rng(COMM.rank).uniform(-0.2, 1.2, (30 * COMM.rank, 2))
    assert np.allclose(u(points, outside=9), v(points, outside=9), rtol=0, atol=1e-10)


def read_with_vtk(path):
    """Returns the arrays' names, and each cell's sums of them over its corners, and attribute."""
    from vtkmodules import vtkIOXML
    from vtkmodules.util.numpy_support import vtk_to_numpy

    kind = "P" * (path.suffix == ".pvtu") + "UnstructuredGridReader"
    reader = getattr(vtkIOXML, f"vtkXML{kind}")()
    reader.SetFileName(str(path))
    reader.Update()
    data, fields = reader.GetOutput(), reader.GetOutput().GetPointData()
    arrays = [data.GetPoints().GetData(), *map(fields.GetArray, range(fields.GetNumberOfArrays()))]
    by_point = np.column_stack([vtk_to_numpy(array) for array in arrays])
    corners = vtk_to_numpy(data.GetCells().GetConnectivityArray())
    sums = np.add.reduceat(by_point[corners], vtk_to_numpy(data.GetCells().GetOffsetsArray())[:-1])
    rows = np.column_stack([sums, vtk_to_numpy(data.GetCellData().GetArray("attribute"))])
    return [array.GetName() for array in arrays], rows[np.argsort(rows[:, :2] @ [1, np.pi])]


def check_pieces_for_paraview():
    name, solid = Path('a&b "é".pvtu'), {"equation": dm.Elasticity(young=1, poisson=0.3)}
    regions = square(4, "mixed", region=lambda i, j: 1 + i)
    for mesh, options in [
        (regions, {"refine": 1, "reaction": 1j}),
        (square(1), {"source": (0, -1), **solid}),  # a rank has no cells, and its old piece goes
    ]:
        u = dm.solve(mesh, 3, output=[name, "whole.vtu"], **options)
        if COMM.rank == 0:
            assert len(list(Path().glob("*.piece*"))) == min(COMM.size, mesh.GetNE())
            if importlib.util.find_spec("vtkmodules"):
                (names, rows), whole = read_with_vtk(name), read_with_vtk(Path("whole.vtu"))
                assert names == whole[0]
                assert np.allclose(rows, whole[1], rtol=0, atol=1e-10)

    def full_disk(sections, path):
        path.write_text("half")
        if COMM.rank == 1:
            raise OSError(errno.ENOSPC, "the disk is full")

    u = dm.solve(regions, 2)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with mock.patch.object(vtu, "write_sections", full_disk):
        try:
            u.save(name)
        except dm.InputError as error:
            refusal = str(error)
    assert "the disk is full" in refusal
    COMM.check()
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


if __name__ == "__main__":
    for name, check in list(globals().items()):
        if name.startswith("check_") and any(word in name for word in sys.argv[1:] or [""]):
            check()
            if COMM.rank == 0:
                print(name, flush=True)
