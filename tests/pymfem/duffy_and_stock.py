"""Duffy spaces beside stock ones, with polynomials that both hold exactly."""

import numpy as np
from support import coefficient, grid, mfem, vector_coefficient

import duffy_mfem as dm
import duffy_mfem.pymfem  # which applies the patches, as the first use of dm does

COLLECTIONS = {
    "h1": lambda p: dm.H1Duffy_FECollection(p, 2),
    "h1-11": lambda p: dm.H1Duffy_FECollection(p, 2, "lobatto-11"),
    "nd": lambda p: dm.NDDuffy_FECollection(p + 1, 2),
    "nd-11": lambda p: dm.NDDuffy_FECollection(p + 1, 2, "lobatto-11"),
    "rt": lambda p: dm.RTDuffy_FECollection(p, 2),
    "rt-11": lambda p: dm.RTDuffy_FECollection(p, 2, "lobatto-11"),
    "l2": lambda p: dm.L2Duffy_FECollection(p, 2),
    "l2-11": lambda p: dm.L2Duffy_FECollection(p, 2, "lobatto-11"),
    "l2-radau": lambda p: dm.L2Duffy_FECollection(p, 2, "gauss-radau"),
    "stock h1": lambda p: mfem.H1_FECollection(p, 2),
    "stock nd": lambda p: mfem.ND_FECollection(p + 1, 2),
    "stock rt": lambda p: mfem.RT_FECollection(p, 2),
    "stock l2": lambda p: mfem.L2_FECollection(p, 2),
}
DUFFY = [name for name in COLLECTIONS if "stock" not in name]
VECTORS = [name for name in DUFFY if name[:2] in ("nd", "rt")]
SCALARS = [name for name in DUFFY if name not in VECTORS]
BROKEN = [name for name in DUFFY if name[:2] == "l2"]

SCALAR = coefficient(lambda x, y: 1 + x * y - 2 * y * y + x)
VECTOR = vector_coefficient(lambda x, y: (x * y + 1, y * y - 2 * x))


def uneven(shape="mixed"):
    """Makes cells of different sizes, in a left and a right region, rotated at random."""
    return grid([0, 0.3, 0.5, 1], [0, 0.6, 1], shape, region=lambda i, j: 1 + (i == 2))


def stock_name(name):
    return "stock " + name[:2]


def space(mesh, name, vdim=1, ordering=0, p=2):
    """Makes the named space, at an order that holds the polynomials of degree p."""
    return mfem.FiniteElementSpace(mesh, COLLECTIONS[name](p), vdim, ordering)


def zero(fespace):
    field = mfem.GridFunction(fespace)
    field.Assign(0.0)
    return field


def exact(field):
    return SCALAR if field.VectorDim() == 1 else VECTOR


def filled(fespace):
    field = zero(fespace)
    field.ProjectCoefficient(exact(field))
    return field


def error(field):
    return field.ComputeL2Error(exact(field))


def noise(fespace, seed=0):
    field = zero(fespace)
    field.GetDataArray()[:] = np.random.default_rng(seed).normal(size=field.Size())
    return field


def values(vector):
    return vector.GetDataArray().copy()
