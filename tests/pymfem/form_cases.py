"""Forms of each integrator and kind of coefficient, for the tests on one rank and on several."""

import numpy as np
from support import mfem

import duffy_mfem as dm
from duffy_mfem.runtime.pymfem import as_array, as_vector

PARTIAL, LEGACY = mfem.AssemblyLevel_PARTIAL, mfem.AssemblyLevel_LEGACY
ORDERINGS = mfem.Ordering.byNODES, mfem.Ordering.byVDIM
COLLECTIONS = {
    "h1": lambda N: dm.H1Duffy_FECollection(N, 2),
    "hcurl": lambda N: dm.NDDuffy_FECollection(N, 2),
    "hdiv": lambda N: dm.RTDuffy_FECollection(N - 1, 2),
    "l2": lambda N: dm.L2Duffy_FECollection(N - 1, 2),
}


def data(shape, varies=False, symmetric=False, seed=0):
    """Returns a constant or a varying coefficient. A matrix has a positive symmetric part."""
    values = np.random.default_rng(seed).uniform(1, 2, shape)
    if len(shape) == 2:
        values = 0.2 * (values + symmetric * values.T) + np.eye(shape[0])
    if not varies:
        if not shape:
            return mfem.ConstantCoefficient(float(values))
        if len(shape) == 1:
            return mfem.VectorConstantCoefficient(mfem.Vector(values.tolist()))
        return mfem.MatrixConstantCoefficient(mfem.DenseMatrix(values))

    bases = mfem.PyCoefficient, mfem.VectorPyCoefficient, mfem.MatrixPyCoefficient

    class Varying(bases[len(shape)]):
        def EvalValue(self, x):
            scaled = values ** (1 + 0.3 * x[0] - 0.2 * x[1] ** 2)
            return scaled if shape else float(scaled)

    return Varying(*shape[:1])


def cases(dimension, varies):
    """Yields a family, a vdim and an integrator, for each integrator and kind of coefficient."""

    def all_kinds(size):
        shapes = (), (size,), (size, size)
        return [(), *((data(s, varies),) for s in shapes), (data(shapes[2], varies, True),)]

    scalar, other = data((), varies), data((), varies, seed=1)
    for family, vdim, kind, arguments in [
        ("h1", 1, mfem.DiffusionIntegrator, all_kinds(dimension)),
        ("h1", 1, mfem.MassIntegrator, [(), (scalar,)]),
        ("l2", 1, mfem.MassIntegrator, [(), (scalar,)]),
        ("h1", dimension, mfem.VectorDiffusionIntegrator, all_kinds(dimension)),
        ("h1", 3, mfem.VectorDiffusionIntegrator, [(scalar, 3), (data((3, 3), varies),)]),
        ("h1", dimension, mfem.VectorMassIntegrator, all_kinds(dimension)),
        ("h1", 1, mfem.VectorMassIntegrator, [(data((1,), varies),)]),
        ("l2", 3, mfem.VectorMassIntegrator, all_kinds(3)[2:]),
        ("hcurl", 1, mfem.CurlCurlIntegrator, all_kinds(1)),
        ("hdiv", 1, mfem.DivDivIntegrator, [(), (scalar,)]),
        ("hcurl", 1, mfem.VectorFEMassIntegrator, all_kinds(dimension)),
        ("hdiv", 1, mfem.VectorFEMassIntegrator, all_kinds(dimension)),
    ]:
        yield from ((family, vdim, kind(*own)) for own in arguments)
    if dimension == 2:  # MFEM has neither on a surface
        yield "h1", 1, mfem.ConvectionIntegrator(data((2,), varies))
        yield "h1", 1, mfem.ConvectionIntegrator(data((2,), varies), -0.7)
        yield "h1", 2, mfem.ElasticityIntegrator(scalar, other)
        yield "h1", 2, mfem.ElasticityIntegrator(scalar, 0.4, 1.3)


def marker(*marks):
    return mfem.intArray(list(marks))


def sums():
    """Yields a family, a vdim, and domain and boundary integrators, some with markers."""
    scalar, matrix, varying = data(()), data((2, 2)), data((), varies=True)
    first, second, sides = marker(1, 0), marker(0, 1), marker(0, 1, 1, 0)
    by_region = mfem.PWConstCoefficient(mfem.Vector([2.0, 0.5]))
    yield (
        "h1",
        1,
        [
            (mfem.DiffusionIntegrator(by_region),),
            (mfem.DiffusionIntegrator(matrix), first),
            (mfem.MassIntegrator(scalar), second),
            (mfem.ConvectionIntegrator(data((2,))), second),
        ],
        [(mfem.MassIntegrator(varying), sides), (mfem.BoundaryMassIntegrator(scalar),)],
    )
    yield (
        "h1",
        2,
        [
            (mfem.ElasticityIntegrator(scalar, by_region),),
            (mfem.VectorDiffusionIntegrator(scalar), first),
            (mfem.VectorMassIntegrator(matrix), second),
            (mfem.VectorMassIntegrator(),),
        ],
        [(mfem.VectorMassIntegrator(data((2, 2), varies=True)), sides)],
    )
    mass = [(mfem.VectorFEMassIntegrator(matrix), first), (mfem.VectorFEMassIntegrator(), second)]
    curl, div = mfem.CurlCurlIntegrator(by_region), mfem.DivDivIntegrator(by_region)
    yield "hcurl", 1, [(curl,), *mass], [(mfem.VectorFEMassIntegrator(varying), sides)]
    yield "hdiv", 1, [(div,), *mass], [(mfem.MassIntegrator(varying), sides)]


def form_of(fespace, level, domain, boundary=()):
    """Returns an assembled form. Each term is an integrator, or a tuple with its marker."""
    parallel = hasattr(fespace, "GetComm")
    form = (mfem.ParBilinearForm if parallel else mfem.BilinearForm)(fespace)
    form.SetAssemblyLevel(level)
    for add, terms in [(form.AddDomainIntegrator, domain), (form.AddBoundaryIntegrator, boundary)]:
        for term in terms:
            add(*term) if isinstance(term, tuple) else add(term)
    form.Assemble(0)
    form.Finalize(0)
    return form


def product(operator, x, method="Mult"):
    getattr(operator, method)(as_vector(x), y := mfem.Vector(len(x)))
    return as_array(y).copy()


def diagonal(operator, size):
    operator.AssembleDiagonal(found := mfem.Vector(size))
    return as_array(found).copy()


def system_matrix(form, essential):
    form.FormSystemMatrix(essential, handle := mfem.OperatorPtr())
    return handle.Ptr()
