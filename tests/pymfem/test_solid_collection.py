"""H1Duffy_FECollection(N, 3) in MFEM's own classes, and our operators beside them."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy.linalg import eigh
from solid_cases import CUBE_CORNERS, REGULAR, arrays_of, cube, stock_mesh, turns_of_the_cube
from support import (
    assert_close,
    boundary_dofs,
    dense,
    dm,
    mfem,
    needs_hypre,
    solve_as_mfem_programs_do,
    stock_matrix,
    to_scipy,
)

from duffy_mfem.runtime.pymfem import as_array, as_vector

kinds = pytest.mark.parametrize("kind", ["tets", "hexes", "curved"])


class Function(mfem.PyCoefficient):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def EvalValue(self, x):
        return self.function(*x)


def space(mesh, order, vdim=1):
    return mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(order, 3), vdim)


def regular():
    dm.orient(mesh := stock_mesh(REGULAR, [range(4)]))
    return mesh


def projected(fespace, function):
    (field := mfem.GridFunction(fespace)).ProjectCoefficient(Function(function))
    return field


def noise(size):
    return np.random.default_rng(0).normal(size=size)


@pytest.mark.parametrize(
    ("order", "dofs", "lowest", "largest"),
    [
        (1, 4, [40, 40, 40], 40),
        (2, 15, [28.25775267, 28.954570898, 29.339529712], 2202.0558462),
        (4, 85, [26.762104964, 26.763275388, 26.764947576], 335400.08097),
    ],
)
def test_eigenvalues_are_those_of_an_independent_implementation(order, dofs, lowest, largest):
    fespace = space(regular(), order)
    assert fespace.GetNDofs() == dofs
    stock = [
        stock_matrix(fespace, k()).toarray()
        for k in (mfem.DiffusionIntegrator, mfem.MassIntegrator)
    ]
    ours = [dense(dm.MatrixFreeOperator(fespace, *terms)) for terms in ((1, 0), (0, 1))]
    for pencil in (stock, ours):
        values = eigh(*pencil, eigvals_only=True)
        assert values[[1, 2, 3, -1]] == pytest.approx([*lowest, largest], rel=1e-9)


@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_polynomials_of_the_order_are_reproduced(order):
    def polynomial(x, y, z):
        return (0.3 + x - 0.7 * y + 0.4 * z) ** order + x ** (order - 1) * z

    field = projected(space(cube(n=1), order), polynomial)
    assert field.ComputeL2Error(Function(polynomial)) < 1e-13


def test_order_24_reproduces_a_wave_and_its_gradient():
    field = projected(space(mesh := regular(), 24), lambda x, y, z: np.sin(6 * x + 5 * y - 4 * z))
    transformation, gradient = mesh.GetElementTransformation(0), mfem.Vector()
    for place in [(0.2, 0.3, 0.1), (0, 0, 1), (0, 0.4, 0.6)]:
        (point := mfem.IntegrationPoint()).Set3(*place)
        transformation.SetIntPoint(point)
        phase = transformation.Transform(point) @ [6, 5, -4]
        field.GetGradient(transformation, gradient)
        assert field.GetValue(0, point) == pytest.approx(np.sin(phase), abs=1e-12)
        assert as_array(gradient) == pytest.approx(np.cos(phase) * np.array([6, 5, -4]), abs=1e-7)


def assert_continuous(mesh):
    """Compares a random field from all sides of each face, and through our own arrays."""
    fespace = space(mesh, 4)
    as_array(field := mfem.GridFunction(fespace))[:] = noise(fespace.GetVSize())
    (point := mfem.IntegrationPoint()).Set2(0.17, 0.29)
    for face in filter(mesh.FaceIsInterior, range(mesh.GetNFaces())):
        (both := mesh.GetFaceElementTransformations(face)).SetAllIntPoints(point)
        one = field.GetValue(both.Elem1No, both.GetElement1IntPoint())
        assert one == pytest.approx(field.GetValue(both.Elem2No, both.GetElement2IntPoint()))
    for k in range(mesh.GetNBE()):
        element, shape = fespace.GetBE(k), mfem.Vector(fespace.GetBE(k).GetDof())
        element.CalcShape(point, shape)
        x = mesh.GetBdrElementTransformation(k).Transform(point).copy()
        cell = mesh.GetBdrFaceTransformations(k).Elem1No
        corners = arrays_of(mesh)[0][mesh.GetElementVertices(cell)]  # all these cells are affine
        axes = corners[[1, 2, 3] if len(corners) == 4 else [1, 3, 4]] - corners[0]
        (found := mfem.IntegrationPoint()).Set3(*np.linalg.solve(axes.T, x - corners[0]))
        on_face = as_array(shape) @ as_array(field)[fespace.GetBdrElementDofs(k)]
        assert on_face == pytest.approx(field.GetValue(cell, found), abs=1e-9)
    matrix, x = stock_matrix(fespace, mfem.MassIntegrator()), as_array(field)
    assert_close(dm.MatrixFreeOperator(fespace, 0, 1) @ x, matrix @ x, 1e-12)


def test_continuity_across_every_pairing_of_tetrahedra():
    points, pairings = np.vstack([REGULAR, REGULAR[3] * [1, 1, -1]]), set()
    for heights in permutations(range(5)):
        cells = [sorted(cell, key=heights.__getitem__) for cell in ([0, 1, 2, 3], [0, 1, 2, 4])]
        mesh = stock_mesh(points, cells)  # it swaps the first two vertices of a mirrored cell
        for k in range(mesh.GetNBE()):
            vertices = mesh.GetBdrElementVertices(k)
            turn = 2 - np.argmax([heights[v] for v in vertices])
            mesh.GetBdrElement(k).SetVertices(mfem.intArray(np.roll(vertices, turn).tolist()))
        mesh.FinalizeTopology()
        places = tuple(tuple(map(list(cell).index, range(3))) for cell in arrays_of(mesh)[1])
        if places not in pairings:
            pairings.add(places)
            assert_continuous(mesh)
    # The shared face has taken each of the four places in each cell.
    assert len({(k, frozenset(pair[k])) for pair in pairings for k in (0, 1)}) == 8
    assert_continuous(cube())


def test_continuity_across_every_pairing_of_hexahedra():
    points = np.vstack([CUBE_CORNERS, CUBE_CORNERS[4:] + np.array([0, 0, 1])])
    turns = turns_of_the_cube()
    for k, turn in enumerate(turns):
        assert_continuous(stock_mesh(points, [turns[7 * k % 24], turn + 4]))


def integrators():
    velocity = mfem.VectorConstantCoefficient([1.0, -2.0, 0.5])
    one, two = mfem.ConstantCoefficient(1.0), mfem.ConstantCoefficient(2.0)
    yield 1, [mfem.DiffusionIntegrator(two), mfem.MassIntegrator()]
    yield 1, [mfem.DiffusionIntegrator(), mfem.ConvectionIntegrator(velocity)]
    # Both rules integrate this exactly.
    yield 1, [mfem.DiffusionIntegrator(Function(lambda x, y, z: 1 + z))]
    yield 3, [mfem.ElasticityIntegrator(one, two), mfem.VectorMassIntegrator()]


@pytest.mark.parametrize("order", [1, 3])
def test_partial_assembly_equals_mfems_assembly(order):
    mesh = cube(n=1 if order > 1 else 2)
    for vdim, terms in integrators():
        fespace, forms = space(mesh, order, vdim), []
        for level in (mfem.AssemblyLevel_PARTIAL, mfem.AssemblyLevel_LEGACY):
            (form := mfem.BilinearForm(fespace)).SetAssemblyLevel(level)
            form.UseExternalIntegrators()
            for term in terms:
                form.AddDomainIntegrator(term)
            form.AddBoundaryIntegrator(
                mfem.MassIntegrator() if vdim == 1 else mfem.VectorMassIntegrator()
            )
            form.Assemble()
            forms.append(form)
        forms[1].Finalize()
        matrix, x = to_scipy(forms[1].SpMat()), noise(fespace.GetVSize())
        y = as_vector(0 * x)
        forms[0].Mult(as_vector(x), y)
        assert_close(as_array(y), matrix @ x, 1e-12)
        forms[0].MultTranspose(as_vector(x), y)
        assert_close(as_array(y), matrix.T @ x, 1e-12)
        forms[0].AssembleDiagonal(y)
        assert_close(as_array(y), matrix.diagonal(), 1e-12)


@kinds
def test_matrix_free_equals_assembled_and_the_general_kernel(kind):
    fespace = space(cube(kind), 3)
    x = noise(fespace.GetVSize())
    for terms in [(2, 3), ("1 + x * y", "z"), ([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]], 0)]:
        operator = dm.MatrixFreeOperator(fespace, *terms)
        assert_close(dm.AssembledOperator(fespace, *terms) @ x, operator @ x, 1e-12)
        general = dm.MatrixFreeOperator(replace(operator._system, fuse=False))
        assert_close(general @ x, operator @ x, 1e-12)


@pytest.mark.parametrize("condense", [False, True])
def test_a_stock_program_solves_poisson(condense):
    fespace = space(cube(n=1), 4)
    exact = Function(lambda x, y, z: x * x * y * z)
    a, b, x = mfem.BilinearForm(fespace), mfem.LinearForm(fespace), mfem.GridFunction(fespace)
    a.AddDomainIntegrator(mfem.DiffusionIntegrator())
    b.AddDomainIntegrator(mfem.DomainLFIntegrator(Function(lambda x, y, z: -2 * y * z)))
    x.Assign(0.0)
    x.ProjectBdrCoefficient(exact, mfem.intArray([1] * 6))
    solve_as_mfem_programs_do(a, b, x, condense)
    assert x.ComputeL2Error(exact) < 1e-9


def test_an_unsorted_mesh_is_refused_and_orient_carries_fields_along():
    mesh = stock_mesh(*arrays_of(cube()))
    mesh.SetCurvature(3)
    mesh.Finalize(True, True)
    with pytest.raises(dm.InputError, match="orient"):
        space(mesh, 2)

    def cubic(x, y, z):
        return x * y * z + x**3

    stock = mfem.FiniteElementSpace(mesh, mfem.H1_FECollection(3, 3))
    field = projected(stock, cubic)
    dm.orient(mesh)
    stock.Update()
    field.Update()
    assert field.ComputeL2Error(Function(cubic)) < 1e-13
    field = projected(fespace := space(mesh, 3), cubic)
    mesh.UniformRefinement()
    with pytest.raises(dm.InputError, match="orient"):
        fespace.Update()
    dm.orient(mesh)
    fespace.Update()
    field.Update()
    assert field.ComputeL2Error(Function(cubic)) < 1e-13
    before = arrays_of(mesh)[1]
    dm.orient(mesh)
    assert np.array_equal(arrays_of(mesh)[1], before)
    with pytest.raises(dm.InputError, match="Finalize"):
        mesh.GeneralRefinement(mfem.intArray([0]))
    with pytest.raises(dm.InputError, match="scramble"):
        mesh.Finalize(True)
    (finer := mfem.Mesh(mesh)).Finalize(True)
    finer.GeneralRefinement(mfem.intArray([0]))
    dm.orient(finer)
    assert projected(space(finer, 3), cubic).ComputeL2Error(Function(cubic)) < 1e-13


def test_stock_spaces_keep_mfems_rules():
    stock = mfem.FiniteElementSpace(mesh := cube(n=1), mfem.H1_FECollection(2, 3))
    counts = []

    class Counting(mfem.PyCoefficient):
        def EvalValue(self, x):
            counts[-1] += 1
            return 1.0

    for fespace in (space(mesh, 2), stock):
        counts.append(0)
        stock_matrix(fespace, mfem.MassIntegrator(Counting()))
    assert counts[0] == 6 * 4**3 and counts[1] < 6 * 15


def test_a_saved_field_loads(tmp_path):
    field = projected(space(mesh := cube("curved"), 3), lambda x, y, z: x * y)
    mesh.Save(str(tmp_path / "cube.mesh"), 17)
    field.Save(str(tmp_path / "u.gf"), 17)
    loaded = dm.load_grid_function(tmp_path / "cube.mesh", tmp_path / "u.gf")
    assert loaded.FESpace().FEColl().Name() == "DuffyH1_3D_P3"
    zero = mfem.ConstantCoefficient(0.0)
    assert loaded.ComputeL2Error(zero) == pytest.approx(field.ComputeL2Error(zero), rel=1e-13)


def test_what_has_no_3d_version_is_refused_by_name():
    for family in ("ND", "RT", "L2"):
        with pytest.raises(dm.InputError, match=f"{family}Duffy_FECollection is two-dim"):
            getattr(dm, f"{family}Duffy_FECollection")(2, 3)
    with pytest.raises(dm.InputError, match="lattice"):
        dm.H1Duffy_FECollection(2, 3, "lobatto-11")
    for shape, name in [(mfem.Element.WEDGE, "prisms"), (mfem.Element.PYRAMID, "pyramids")]:
        with pytest.raises(dm.InputError, match=name):
            space(mfem.Mesh.MakeCartesian3D(1, 1, 1, shape), 2)
    with pytest.raises(dm.InputError, match="this one is 2D"):
        space(dm.rectangle(), 2)
    with pytest.raises(dm.InputError, match="prisms and pyramids"):
        dm.LORDiscretization(space(regular(), 2)).GetMesh()


@pytest.mark.parametrize(("order", "expected"), [(2, 8.3), (4, 15.7), (8, 27.9)])
def test_the_trilinear_matrix_is_as_close_as_in_an_independent_implementation(order, expected):
    fespace = space(regular(), order)
    high = dense(dm.MatrixFreeOperator(fespace))
    low = dm.LORDiscretization(fespace, quadrature="gauss").tocsr().toarray()
    values = eigh(high, low, eigvals_only=True)
    assert values[-1] / values[0] == pytest.approx(expected, abs=0.06)


def test_the_refined_mesh_of_hexahedra_has_the_trilinear_matrix():
    lor = dm.LORDiscretization(space(cube("hexes", 1), 3), quadrature="gauss")
    lowest = mfem.FiniteElementSpace(lor.GetMesh(), mfem.H1_FECollection(1, 3))
    expected = stock_matrix(lowest, mfem.DiffusionIntegrator(), mfem.MassIntegrator())
    assert_close(lor.tocsr().toarray(), expected.toarray(), 1e-12)


@kinds
@pytest.mark.parametrize(
    ("name", "most"), [("multigrid", 20), pytest.param("amg", 60, marks=needs_hypre), ("mass", 90)]
)
def test_preconditioners_in_mfems_cg(kind, name, most):
    fespace = space(cube(kind), 6)
    given = fespace, float(name != "mass"), 1, boundary_dofs(fespace)
    operator, cg = dm.MatrixFreeOperator(*given), mfem.CGSolver()
    cg.SetRelTol(1e-10)
    cg.SetMaxIter(most)
    cg.SetOperator(operator)
    make = {"multigrid": dm.Multigrid, "mass": dm.MassPreconditioner}.get(name)
    cg.SetPreconditioner(make(operator) if make else dm.LORAMG(dm.LORDiscretization(*given)))
    expected = as_array(projected(fespace, lambda x, y, z: np.sin(x + y * z))).copy()
    cg.Mult(as_vector(operator @ expected), x := as_vector(0 * expected))
    assert cg.GetConverged()
    assert_close(as_array(x), expected, 1e-5)
