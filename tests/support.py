"""Meshes and stock-MFEM references that the tests share."""

import importlib
import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from scipy.sparse import csr_array
from scipy.sparse.linalg import spsolve

import duffy_mfem as dm
from duffy_mfem.runtime import hypre
from duffy_mfem.runtime.pymfem import mfem

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests/data"
CASES = {name: ROOT / f"meshes/{name}.msh" for name in ("naca0012", "nozzle", "sphere")}
REFERENCE = json.loads((DATA / "reference.json").read_text())

needs_hypre = pytest.mark.skipif(not hypre.is_available(), reason="built without hypre")


def gmsh_or_skip():
    """Gmsh is an extra, and its wheel needs the system's OpenGL libraries."""
    try:
        return importlib.import_module("gmsh")
    except (ImportError, OSError):
        pytest.skip("Gmsh cannot be loaded")


def make_mesh(points, cells, attributes=None):
    points = np.asarray(points, dtype=float)
    mesh = mfem.Mesh(2, len(points), len(cells), 0, points.shape[1])
    for point in points:
        mesh.AddVertex(*point.tolist())
    for k, cell in enumerate(cells):
        add = mesh.AddTriangle if len(cell) == 3 else mesh.AddQuad
        add(*map(int, cell), int(attributes[k]) if attributes else 1)
    mesh.FinalizeTopology()
    mesh.Finalize(False, False)
    return mesh


def reference_triangle():
    return make_mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)])


def grid(xs, ys, shape, seed=0, keep=lambda i, j: True, region=lambda i, j: 1):
    """Makes cells on a grid, with shuffled vertex numbers and each cell rotated at random.

    Boundary tags are 1 bottom, 2 right, 3 top, 4 left, and 5 around holes.
    """
    random = np.random.default_rng(seed)
    cells, attributes = [], []
    for j in range(len(ys) - 1):
        for i in filter(lambda i: keep(i, j), range(len(xs) - 1)):
            a, b, c, d = (i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)
            quad = shape == "quads" or (shape == "mixed" and (i + j) % 2)
            for cell in [[a, b, c, d]] if quad else [[a, b, c], [a, c, d]]:
                rotation = random.integers(len(cell))
                cells.append(cell[rotation:] + cell[:rotation])
                attributes.append(region(i, j))
    used = sorted({corner for cell in cells for corner in cell})
    used = [used[k] for k in random.permutation(len(used))]
    number = {corner: k for k, corner in enumerate(used)}
    points = np.array([(xs[i], ys[j]) for i, j in used], dtype=float)
    mesh = make_mesh(points, [[number[c] for c in cell] for cell in cells], attributes)
    for k in range(mesh.GetNBE()):
        x, y = points[mesh.GetBdrElementVertices(k)].mean(axis=0)
        sides = [y == ys[0], x == xs[-1], y == ys[-1], x == xs[0], True]
        mesh.SetBdrAttribute(k, sides.index(True) + 1)
    mesh.SetAttributes()
    return mesh


def square(n, shape="triangles", seed=0, **options):
    line = np.linspace(0, 1, n + 1)
    return grid(line, line, shape, seed, **options)


def graded_l_shape(levels, ratio=0.2):
    """Rings of triangles that shrink towards the re-entrant corner at the origin."""
    ring = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1)], float)
    points = np.vstack([*(ring * ratio**level for level in range(levels + 1)), (0, 0)])
    outer = [7 * level + k for level in range(levels) for k in range(6)]
    cells = [cell for a in outer for cell in [(a + 7, a, a + 1), (a + 7, a + 1, a + 8)]]
    last = 7 * levels
    return make_mesh(points, cells + [(last + k, last + k + 1, last + 7) for k in range(6)])


def well_mesh(folder):
    """A Gmsh file of the unit square, with the groups "left" and, at its centre, "well"."""
    path = Path(folder) / "well.msh"
    path.write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
        '$PhysicalNames\n2\n0 7 "well"\n1 1 "left"\n$EndPhysicalNames\n'
        "$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 .5 .5 0\n$EndNodes\n"
        "$Elements\n6\n1 15 2 7 1 5\n2 1 2 1 1 4 1\n"
        "3 2 2 1 1 1 2 5\n4 2 2 1 1 2 3 5\n5 2 2 1 1 3 4 5\n6 2 2 1 1 4 1 5\n$EndElements\n"
    )
    return path


def mapped(mesh, function, degree=3):
    """The image of a plane mesh under a function of x and y with two or three components."""
    dimension = len(function(0.0, 0.0))
    mesh.SetCurvature(degree, False, dimension, 0)
    nodes = mesh.GetNodes().GetDataArray().reshape(dimension, -1)
    nodes[:] = function(*nodes[:2].copy())
    mesh.NodesUpdated()
    return mesh


def bend(x, y):
    return x + 0.3 * x * y * (1 - y), y + 0.2 * x * (1 - x) * (1 + y)


def lift(x, y):
    return (*bend(x, y), 0.4 * x * x - 0.3 * x * y * y)


def sample_mesh(kind, n=2, seed=0):
    if kind in ("triangles", "quads", "mixed"):
        return square(n, kind, seed)
    return mapped(square(n, "mixed", seed), {"curved": bend, "surface": lift}[kind])


KINDS = ["triangles", "quads", "mixed", "curved", "surface"]


def neighbours(shape):
    """A triangle beside a `shape`, for every pairing of their sides and both edge directions."""
    other = (1, 3, 2) if shape == "triangle" else (1, 3, 4, 2)
    points = np.array([(0, 0), (1, 0), (0, 1), (1.3, 0.8), (0.8, 1.4)])[: 1 + len(other)]
    for first, second, step in itertools.product(range(3), range(len(other)), (1, -1)):
        number = np.arange(len(points))[::step]
        mesh = make_mesh(
            points[number], [number[np.roll((0, 1, 2), first)], number[np.roll(other, second)]]
        )
        edge = next(k for k in range(mesh.GetNEdges()) if mesh.FaceIsInterior(k))
        yield mesh, mesh.GetFaceElementTransformations(edge)


def point(x, y):
    ip = mfem.IntegrationPoint()
    ip.Set2(x, y)
    return ip


def coefficient(function):
    class Scalar(mfem.PyCoefficient):
        def EvalValue(self, x):
            return float(function(*x))

    return Scalar()


def vector_coefficient(function, dimension=2):
    class Vector(mfem.VectorPyCoefficient):
        def EvalValue(self, x):
            return np.array(function(*x), dtype=float)

    return Vector(dimension)


def h1_space(mesh, order):
    return mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(order, 2))


def complex_on(mesh, N, lattice="lobatto"):
    """The H1, ND, RT and L2 spaces."""
    kinds = [dm.H1Duffy_FECollection, dm.NDDuffy_FECollection]
    kinds += [dm.RTDuffy_FECollection, dm.L2Duffy_FECollection]
    return [
        mfem.FiniteElementSpace(mesh, kind(N - k // 2, 2, lattice)) for k, kind in enumerate(kinds)
    ]


def to_scipy(matrix):
    parts = matrix.GetDataArray(), matrix.GetJArray(), matrix.GetIArray()
    return csr_array(tuple(part.copy() for part in parts), (matrix.Height(), matrix.Width()))


def stock_matrix(fespace, *integrators):
    form = mfem.BilinearForm(fespace)
    for integrator in integrators:
        form.AddDomainIntegrator(integrator)
    form.Assemble(0)
    form.Finalize(0)
    return to_scipy(form.SpMat())


def gauss_rule(n, collapsed):
    """n² points on the square, or on the triangle that it collapses to."""
    line, weights = np.polynomial.legendre.leggauss(n)
    line, rule = (line + 1) / 2, mfem.IntegrationRule(n * n)
    for k, (j, i) in enumerate(itertools.product(range(n), repeat=2)):
        width = 1 - collapsed * line[j]
        rule.IntPoint(k).Set2w(line[i] * width, line[j], weights[i] * weights[j] * width / 4)
    return rule


def with_our_rule(fespace, N, integrator):
    """Assembles a stock integrator densely, on the kernels' (N + 1)² points in every cell."""
    mesh, block = fespace.GetMesh(), mfem.DenseMatrix()
    matrix = np.zeros((fespace.GetVSize(),) * 2)
    rules = [gauss_rule(N + 1, collapsed) for collapsed in (False, True)]
    for cell in range(mesh.GetNE()):
        integrator.SetIntRule(rules[mesh.GetElementGeometry(cell) == mfem.Geometry.TRIANGLE])
        integrator.AssembleElementMatrix(
            fespace.GetFE(cell), mesh.GetElementTransformation(cell), block
        )
        coded = np.array(fespace.GetElementVDofs(cell))
        dofs, signs = np.maximum(coded, -1 - coded), np.where(coded < 0, -1, 1)
        matrix[np.ix_(dofs, dofs)] += block.GetDataArray() * np.outer(signs, signs)
    return matrix


def boundary_dofs(fespace):
    dofs = mfem.intArray()
    fespace.GetBoundaryTrueDofs(dofs)
    return dofs


def solve_as_mfem_programs_do(a, b, x, condense):
    """Solves with FormLinearSystem. x holds the boundary values, and then the solution."""
    if condense:
        a.EnableStaticCondensation()
    a.Assemble()
    b.Assemble()
    A, B, X = mfem.SparseMatrix(), mfem.Vector(), mfem.Vector()
    a.FormLinearSystem(boundary_dofs(x.FESpace()), x, b, A, X, B)
    X.GetDataArray()[:] = spsolve(to_scipy(A), B.GetDataArray())
    a.RecoverFEMSolution(X, b, x)


def dense(operator):
    return np.column_stack([operator @ unit for unit in np.eye(operator.Height())])


def assert_close(found, expected, tolerance=1e-13):
    """Compares two arrays, with a tolerance relative to the largest entry."""
    assert abs(found - expected).max() <= tolerance * abs(expected).max()


def extreme_eigenvalues(matrix, lor, nullity=0):
    """Returns the extreme eigenvalues of matrix x = λ lor x, off the null space of `lor`."""
    basis = np.linalg.eigh(lor)[1][:, nullity:]
    values = scipy.linalg.eigvalsh(basis.T @ matrix @ basis, basis.T @ lor @ basis)
    return {"min": values[0], "max": values[-1], "kappa": values[-1] / values[0]}


def read_vtu(path):
    """Returns a file's points, values and total area, as VTK sees them."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(path))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    data = sizes.GetOutput()
    arrays = (
        data.GetPoints().GetData(),
        data.GetPointData().GetArray("u"),
        data.GetCellData().GetArray("Area"),
    )
    points, values, areas = (vtk_to_numpy(array).copy() for array in arrays)
    return points, values, areas.sum()


def run(*arguments, ranks=None, timeout=300, cwd=None, stderr=subprocess.PIPE, **environment):
    """Runs Python, under mpirun if `ranks` is given."""
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks else []
    variables = {
        **os.environ,
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "PYTHONPATH": str(ROOT / "tests"),
        **environment,
    }
    command = [*launcher, sys.executable, *map(str, arguments)]
    return subprocess.run(
        command,
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
        timeout=timeout,
        env=variables,
        cwd=cwd,
    )


def output_of(*arguments, **options):
    result = run(*arguments, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout
