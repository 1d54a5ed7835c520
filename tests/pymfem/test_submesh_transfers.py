"""Transfers between a mesh and its submeshes."""

import numpy as np
import pytest
from duffy_and_stock import (
    DUFFY,
    SCALAR,
    error,
    filled,
    noise,
    space,
    stock_name,
    uneven,
    values,
    zero,
)
from support import coefficient, mfem, vector_coefficient

import duffy_mfem as dm


def region(mesh, attribute):
    return mfem.SubMesh.CreateFromDomain(mesh, mfem.intArray([attribute]))


def by_map(source, target):
    mfem.SubMesh.CreateTransferMap(source, target).Transfer(source, target)


@pytest.mark.parametrize("transfer", [lambda *fields: mfem.SubMesh.Transfer(*fields), by_map])
@pytest.mark.parametrize("rotated", [None, "parent", "submesh"])
@pytest.mark.parametrize("name", DUFFY)
def test_regions(name, rotated, transfer):
    mesh = uneven()
    parts = [region(mesh, attribute) for attribute in (1, 2)]
    if rotated:
        dm.orient(mesh if rotated == "parent" else parts[0])
    stock = stock_name(name)
    for above, below in [(name, name), (name, stock), (stock, name), (stock, stock)]:
        whole, joined = filled(space(mesh, above)), zero(space(mesh, above))
        for part in parts:
            transfer(whole, piece := zero(space(part, below)))
            assert error(piece) < 1e-11
            transfer(piece, joined)
        assert error(joined) < 1e-11


@pytest.mark.parametrize("name", DUFFY)
def test_equal_spaces_copy_their_dofs(name):
    mesh = uneven()
    whole, piece = noise(space(mesh, name)), zero(space(region(mesh, 2), name))
    mfem.SubMesh.Transfer(whole, piece)
    assert np.isin(abs(values(piece)), abs(values(whole))).all()


@pytest.mark.parametrize("name", ["h1", "nd", "rt"])
def test_neighbouring_regions_share_their_interface(name):
    mesh = uneven()
    left, right = region(mesh, 1), region(mesh, 2)
    for first, second in [(name, stock_name(name)), (stock_name(name), name)]:
        found, expected = zero(space(right, second)), zero(space(right, second))
        mfem.SubMesh.Transfer(filled(space(left, first)), found)
        mfem.SubMesh.Transfer(filled(space(left, second)), expected)
        assert values(expected).any()
        assert values(found) == pytest.approx(values(expected), abs=1e-12)


@pytest.mark.parametrize("cell", [mfem.Element.TETRAHEDRON, mfem.Element.HEXAHEDRON])
@pytest.mark.parametrize("p", [1, 2, 3, 4])
def test_the_side_of_a_solid(p, cell):
    solid = mfem.Mesh.MakeCartesian3D(2, 1, 1, cell)
    side = mfem.SubMesh.CreateFromBoundary(solid, mfem.intArray([1]))
    dm.orient(side)
    scalar = coefficient(lambda x, y, z: (x - 2 * y + z) ** p + 1)
    tangent = vector_coefficient(lambda x, y, z: ((x + y) ** (p - 1), 2 - y ** (p - 1), 0), 3)
    for above, below, function in [
        (mfem.H1_FECollection, dm.H1Duffy_FECollection, scalar),
        (mfem.L2_FECollection, dm.L2Duffy_FECollection, scalar),
        (mfem.ND_FECollection, dm.NDDuffy_FECollection, tangent),
    ]:
        whole = zero(mfem.FiniteElementSpace(solid, above(p, 3)))
        whole.ProjectCoefficient(function)
        piece, back = zero(mfem.FiniteElementSpace(side, below(p, 2))), zero(whole.FESpace())
        mfem.SubMesh.Transfer(whole, piece)
        assert piece.ComputeL2Error(function) < 1e-11
        if above is mfem.L2_FECollection:
            with pytest.raises(dm.InputError, match="no DOFs on the boundary"):
                mfem.SubMesh.Transfer(piece, back)
            continue
        mfem.SubMesh.Transfer(piece, back)
        dofs = mfem.intArray()
        whole.FESpace().GetEssentialTrueDofs(mfem.intArray([1, 0, 0, 0, 0, 0]), dofs)
        assert values(back)[dofs.ToList()] == pytest.approx(values(whole)[dofs.ToList()], abs=1e-11)


@pytest.mark.parametrize("name", ["h1", "h1-11", "l2", "l2-radau"])
def test_the_boundary_of_a_duffy_field(name):
    mesh = uneven()
    wall = mfem.SubMesh.CreateFromBoundary(mesh, mfem.intArray([1, 2]))
    piece = zero(mfem.FiniteElementSpace(wall, mfem.H1_FECollection(3, 1)))
    mfem.SubMesh.Transfer(filled(space(mesh, name, p=3)), piece)
    assert piece.ComputeL2Error(SCALAR) < 1e-12
    with pytest.raises(dm.InputError, match="components"):
        mfem.SubMesh.Transfer(filled(space(mesh, "rt")), piece)


@pytest.mark.parametrize("rotated", ["parent", "submesh"])
def test_edge_maps_follow_orient(rotated):
    mesh = uneven()
    part = region(mesh, 1)
    dm.orient(mesh if rotated == "parent" else part)
    vertices = np.array(part.GetParentVertexIDMap().ToList())
    for own, above in enumerate(part.GetParentEdgeIDMap().ToList()):
        assert set(vertices[part.GetEdgeVertices(own)]) == set(mesh.GetEdgeVertices(above))
        assert part.GetSubMeshEdgeFromParent(above) == own
