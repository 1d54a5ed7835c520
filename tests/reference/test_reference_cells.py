"""The reference cells' tables against MFEM's, and the same code on a cell of three dimensions."""

import numpy as np
import pytest
import scipy.linalg
from support import make_mesh, mfem

from duffy_mfem.arrays import contract, grid_coordinates, outer
from duffy_mfem.equations.linear import DERIVATIVE, VALUE, LinearEquation
from duffy_mfem.mesh.origin import Origin
from duffy_mfem.operators.general import general_action
from duffy_mfem.operators.pointwise import Pointwise
from duffy_mfem.reference.cells import QUADRILATERAL, TETRAHEDRON, TRIANGLE, shapes_of
from duffy_mfem.reference.element import evaluate
from duffy_mfem.reference.families import FAMILIES
from duffy_mfem.reference.frame import Frame
from duffy_mfem.reference.h1 import H1
from duffy_mfem.reference.polynomials import gauss
from duffy_mfem.runtime import native

each_cell = pytest.mark.parametrize("cell", [TRIANGLE, QUADRILATERAL], ids=lambda cell: cell.name)


@each_cell
def test_vertices_edges_and_children_are_mfems(cell):
    rule = mfem.Geometries.GetVertices(cell.number)
    vertices = [(rule.IntPoint(k).x, rule.IntPoint(k).y) for k in range(rule.GetNPoints())]
    assert np.array_equal(cell.vertices.T, vertices)
    mesh = make_mesh(vertices, [range(len(vertices))])
    edges = [set(mesh.GetEdgeVertices(edge)) for edge in mesh.GetElementEdges(0)[0]]
    assert edges == [set(edge) for edge in cell.entities[0]]
    assert shapes_of(np.array([cell.corner_vertices])) == [cell.number]
    whole = Origin.itself(mesh)
    mesh.UniformRefinement()
    for child, (origin, *ends) in enumerate(whole.refined(mesh).maps):
        found = [mesh.GetVertexArray(vertex) for vertex in mesh.GetElementVertices(child)]
        assert np.allclose(found, origin + cell.vertices.T @ (ends - origin))


@each_cell
def test_the_duffy_map_and_its_inverse(cell):
    places = np.random.default_rng(0).random((2, 50))
    assert cell.to_box(cell.from_box(places)) == pytest.approx(places)
    line, weights = gauss(2)
    area = outer(cell.widths((line, line))) @ outer((weights, weights))
    assert area == pytest.approx({"triangle": 0.5, "quad": 1}[cell.name])


@each_cell
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("lattice", ["lobatto", "lobatto-11"])
def test_each_basis_is_dual_to_its_dofs(cell, family, lattice):
    element = FAMILIES[family](4, lattice)
    slots, sources = element.slots, element.representatives(cell)
    values = np.random.default_rng(0).normal(size=slots.count)
    values[slots.skeleton] = np.where(sources >= 0, values[slots.skeleton[sources]], 0)
    for dofs in element.functionals(cell.box.interior):
        components = evaluate(element.terms(VALUE, cell, dofs.grid), values)
        assert contract(components[dofs.component], dofs.tables) == pytest.approx(
            values[dofs.slots], abs=1e-12
        )


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        (2, [28.25775267, 28.954570898, 29.339529712]),
        (4, [26.762104964, 26.763275388, 26.764947576]),
    ],
)
def test_the_general_kernel_gives_a_regular_tetrahedrons_eigenvalues(order, expected):
    """The Neumann eigenvalues of the Laplacian are from an independent NumPy program."""
    cube, tetrahedron = TETRAHEDRON.box, TETRAHEDRON
    element, (line, weights) = H1(order, box=cube), gauss(order + 2)
    grid, slots, kernels = (line,) * 3, element.slots, native.kernels()
    edges = np.array([[1, 0, 0], [0.5, 0.75**0.5, 0], [0.5, 12**-0.5, (2 / 3) ** 0.5]]).T
    places = grid_coordinates(grid)
    steps = [
        tetrahedron.from_box(places + unit[:, None]) - tetrahedron.from_box(places)
        for unit in np.eye(3)
    ]
    frame = Frame(*((edges @ step)[:, None] for step in steps))

    def matrix(part):
        equation = LinearEquation()
        equation.terms = {(part, part): lambda points: np.ones((1, 1))}
        pointwise, none = Pointwise(equation, element), np.empty(0, dtype=np.int32)
        action, all_slots = (
            general_action(pointwise, tetrahedron, grid, kernels),
            np.arange(slots.count),
        )
        group = kernels.Group(action, none, all_slots, none, None, np.zeros(1, int))
        group.set_factors(0, pointwise.factors(None, frame, outer((weights,) * 3)), 1.0)
        rows = np.empty((slots.count, slots.count))
        for unit, row in zip(np.eye(slots.count), rows, strict=True):
            group.apply(np.empty(0), unit, np.empty(0), row)
        return rows

    # Slots at one point of the tetrahedron hold one DOF.
    nodes = tetrahedron.from_box(grid_coordinates((element.nodes,) * 3))
    dofs = np.unique(nodes.round(12), axis=1, return_inverse=True)[1]
    assert dofs.max() + 1 == order**3 + order**2 + order + 1
    assert np.array_equal(
        dofs[slots.skeleton[element.representatives(tetrahedron)]], dofs[slots.skeleton]
    )
    gather = np.eye(dofs.max() + 1)[dofs]
    stiffness, mass = (gather.T @ matrix(part) @ gather for part in (DERIVATIVE, VALUE))
    assert scipy.linalg.eigvalsh(stiffness, mass)[1:4] == pytest.approx(expected, rel=1e-9)
