"""Grad, curl and div between the spaces of the complex, which are matrices of 1 and -1."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..reference.element import Element
from ..reference.h1 import H1
from ..reference.hcurl import Hcurl
from ..reference.hdiv import Hdiv
from ..reference.l2 import L2
from ..spaces.fespace import scalar_space_of
from ..spaces.incidence import edge_ends, rows_of
from ..spaces.space import Space


def _nodes_to_edges(nodal: Space, edges: Space) -> Any:
    return rows_of(edge_ends(nodal, edges)[0], np.array([-1.0, 1.0]), nodal.size)


def _edges_to_cells(edges: Space, _: Space) -> Any:
    ids, around, box = np.arange(len(edges.cells)), edges.slots.sub_cells, edges.cells.box
    signs = (edges.slot_signs(ids)[:, around] * box.facet_signs).reshape(-1, len(box.facets))
    return rows_of(edges.dofs(ids)[:, around].reshape(signs.shape), signs, edges.size)


DERIVATIVES: dict[str, dict[tuple[type[Element], type[Element]], Any]] = {
    "grad": {(H1, Hcurl): _nodes_to_edges},
    "curl": {(Hcurl, L2): _edges_to_cells, (H1, Hdiv): _nodes_to_edges},
    "div": {(Hdiv, L2): _edges_to_cells},
}


def _derivative(name: str, from_fespace: Any, to_fespace: Any) -> Any:
    domain, image = (scalar_space_of(s, f"discrete_{name}") for s in (from_fespace, to_fespace))
    first, second = domain.element, image.element
    if not (build := DERIVATIVES[name].get((type(first), type(second)))):
        pairs = " or ".join(f"{a.family} to {b.family}" for a, b in DERIVATIVES[name])
        raise InputError(f"{name} maps {pairs}, not {first.family} to {second.family}")
    same_mesh = np.array_equal(domain.cells.corners, image.cells.corners)
    if not same_mesh or (first.order, first.lattice) != (second.order, second.lattice):
        raise InputError(
            "the spaces must share a mesh and a lattice, with orders H1(N), ND(N), RT(N-1), L2(N-1)"
        )
    return build(domain, image)


def discrete_grad(h1_fespace: Any, nd_fespace: Any, /) -> Any:
    """Returns the matrix that takes an H1 function's DOFs to those of its gradient.

    Args:
        h1_fespace: A FiniteElementSpace of `H1Duffy_FECollection(N, 2)`.
        nd_fespace: One of `NDDuffy_FECollection(N, 2)` on the same mesh.

    Returns:
        A `scipy.sparse.csr_array` of 1 and -1, which acts on a GridFunction's values. For a
        parallel space those are one rank's local DOFs.

    Raises:
        InputError: The spaces are of other kinds, or differ in their mesh, order or lattice.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(1, 1, mfem.Element.TRIANGLE)
        >>> h1 = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(2, 2))
        >>> nd = mfem.FiniteElementSpace(mesh, dm.NDDuffy_FECollection(2, 2))
        >>> dm.discrete_grad(h1, nd).shape
        (18, 11)
    """
    return _derivative("grad", h1_fespace, nd_fespace)


def discrete_curl(from_fespace: Any, to_fespace: Any, /) -> Any:
    """Returns the matrix that takes a function's DOFs to those of its curl.

    The curl of a vector is a scalar. That of a scalar u is (du/dy, -du/dx), as in MFEM.

    Args:
        from_fespace: A FiniteElementSpace of `NDDuffy_FECollection(N, 2)`, or of
            `H1Duffy_FECollection(N, 2)`.
        to_fespace: One on the same mesh, of `L2Duffy_FECollection(N - 1, 2)` in the first case and
            of `RTDuffy_FECollection(N - 1, 2)` in the second.

    Returns:
        A `scipy.sparse.csr_array` of 1 and -1, which acts on a GridFunction's values.

    Raises:
        InputError: The spaces are of other kinds, or differ in their mesh, order or lattice.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(1, 1, mfem.Element.TRIANGLE)
        >>> h1 = mfem.FiniteElementSpace(mesh, dm.H1Duffy_FECollection(2, 2))
        >>> nd = mfem.FiniteElementSpace(mesh, dm.NDDuffy_FECollection(2, 2))
        >>> l2 = mfem.FiniteElementSpace(mesh, dm.L2Duffy_FECollection(1, 2))
        >>> print(abs(dm.discrete_curl(nd, l2) @ dm.discrete_grad(h1, nd)).max())
        0.0
    """
    return _derivative("curl", from_fespace, to_fespace)


def discrete_div(rt_fespace: Any, l2_fespace: Any, /) -> Any:
    """Returns the matrix that takes an H(div) field's DOFs to those of its divergence.

    Args:
        rt_fespace: A FiniteElementSpace of `RTDuffy_FECollection(p, 2)`.
        l2_fespace: One of `L2Duffy_FECollection(p, 2)` on the same mesh.

    Returns:
        A `scipy.sparse.csr_array` of 1 and -1, which acts on a GridFunction's values.

    Raises:
        InputError: The spaces are of other kinds, or differ in their mesh, order or lattice.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(1, 1, mfem.Element.TRIANGLE)
        >>> rt = mfem.FiniteElementSpace(mesh, dm.RTDuffy_FECollection(1, 2))
        >>> l2 = mfem.FiniteElementSpace(mesh, dm.L2Duffy_FECollection(1, 2))
        >>> dm.discrete_div(rt, l2).shape
        (8, 18)
    """
    return _derivative("div", rt_fespace, l2_fespace)
