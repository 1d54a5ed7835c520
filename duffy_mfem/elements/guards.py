"""Makes the stock PyMFEM calls that cannot work with Duffy elements raise, or work.

The checks are in Python because MFEM crashes before it reaches our elements, and because a
parallel MFEM is built without exceptions. Spaces of other collections pass through untouched.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from ..errors import InputError
from ..runtime.pymfem import bindings, mfem


def is_duffy(fespace: Any) -> bool:
    return isinstance(fespace, mfem.FiniteElementSpace) and bool(
        fespace.FEColl() and fespace.FEColl().Name().startswith("Duffy")
    )


def _has_stock_elements(fespace: Any) -> bool:
    """H1 on a mesh of quads has MFEM's own elements."""
    plain_h1 = fespace.FEColl().Name().startswith("DuffyH1_2D")
    return plain_h1 and not fespace.GetMesh().HasGeometry(mfem.Geometry.TRIANGLE)


def _check_assembly_level(form: Any, assembly_level: int) -> None:
    mixed = isinstance(form, mfem.MixedBilinearForm)
    spaces = [form.TrialFESpace(), form.TestFESpace()] if mixed else [form.FESpace()]
    if assembly_level != mfem.AssemblyLevel_LEGACY and any(
        is_duffy(fespace) and not _has_stock_elements(fespace) for fespace in spaces
    ):
        raise InputError(
            "MFEM's partial assembly, and every level but LEGACY, cannot use Duffy elements; "
            "use duffy_mfem.MatrixFreeOperator(fespace)"
        )


def _check_low_order_refinement(_: Any, source: Any = None, *args: Any, **kwargs: Any) -> None:
    if is_duffy(source.FESpace() if isinstance(source, mfem.BilinearForm) else source):
        raise InputError(
            "MFEM's low-order refinement cannot use Duffy elements; "
            "use duffy_mfem.LORDiscretization(fespace)"
        )


def _project_normal(field: Any, *arguments: Any) -> bool:
    """MFEM would store point values as the DOFs, but ours are integrals."""
    fespace = field.FESpace()
    if not (is_duffy(fespace) and fespace.FEColl().Name().startswith("DuffyRT")):
        return False
    *coefficients, marker = arguments
    coefficient = next(c for c in coefficients if c is not None)
    if fespace.GetMesh().SpaceDimension() != 2 and isinstance(coefficient, mfem.VectorCoefficient):
        raise InputError("on a surface, give ProjectBdrCoefficientNormal the normal component")
    values = mfem.Vector()
    for element in range(fespace.GetNBE()):
        if marker[fespace.GetBdrAttribute(element) - 1]:
            mapping = fespace.GetBdrElementTransformation(element)
            fespace.GetBE(element).Project(coefficient, mapping, values)
            field.SetSubVector(mfem.intArray(fespace.GetBdrElementDofs(element)), values)
    return True


def _check_mesh(_: Any, *arguments: Any) -> None:
    if any(isinstance(argument, bindings.Collection) for argument in arguments):
        for mesh in (argument for argument in arguments if isinstance(argument, mfem.Mesh)):
            if mesh.Dimension() != 2:
                raise InputError("Duffy elements need a mesh of triangles and quadrilaterals")


def _give_ams_the_lattice(ams: Any, *arguments: Any) -> bool:
    """From a space, MFEM would build the gradient of P_N, which is not ours."""
    if not (arguments and is_duffy(arguments[-1])):
        return False
    if len(arguments) != 2:
        raise InputError("with a Duffy space, call mfem.HypreAMS(matrix, fespace)")
    from .incidence import ams_arguments  # which imports the collections

    ams.__init__(arguments[0], *ams_arguments(arguments[1]))
    return True


def _wrap(class_name: str, method_name: str, around: Callable[..., Any]) -> None:
    """`around` gets the stock method, then the call's own arguments."""
    if stock_class := getattr(mfem, class_name, None):
        method = getattr(stock_class, method_name)

        @wraps(method)
        def wrapped(*args: Any, **kwargs: Any) -> Any:
            return around(method, *args, **kwargs)

        setattr(stock_class, method_name, wrapped)


def _precede(class_name: str, method_name: str, check: Callable[..., bool | None]) -> None:
    """`check` raises, or returns True if it has done the method's work itself."""

    def around(method: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        return None if check(*args, **kwargs) else method(*args, **kwargs)

    _wrap(class_name, method_name, around)


def _keep_arguments(construct: Callable[..., None], made: Any, *args: Any, **kwargs: Any) -> None:
    """MFEM holds bare pointers to a mesh or a space, and PyMFEM seldom keeps them alive."""
    construct(made, *args, **kwargs)
    given = (*args, *kwargs.values())
    if any(isinstance(item, bindings.Collection) or is_duffy(item) for item in given):
        made._kept_alive = given


@cache
def guard_stock_classes() -> None:
    for name in ("BilinearForm", "MixedBilinearForm", "NonlinearForm"):
        _precede(name, "SetAssemblyLevel", _check_assembly_level)
    for name in ("LORDiscretization", "ParLORDiscretization", "LORGSSmoother", "LORDSmoother"):
        _precede(name, "__init__", _check_low_order_refinement)
    _precede("GridFunction", "ProjectBdrCoefficientNormal", _project_normal)
    for name in ("FiniteElementSpace", "ParFiniteElementSpace"):
        _precede(name, "__init__", _check_mesh)
    _precede("HypreAMS", "__init__", _give_ams_the_lattice)
    for name in (
        "FiniteElementSpace",
        "GridFunction",
        "LinearForm",
        "BilinearForm",
        "MixedBilinearForm",
    ):
        for prefix in ("", "Par"):
            _wrap(prefix + name, "__init__", _keep_arguments)


def _keep_argument(method: Callable[..., None], solver: Any, *args: Any, **kwargs: Any) -> None:
    method(solver, *args, **kwargs)
    setattr(solver, f"_kept_by_{method.__name__}", (args, kwargs))


@cache
def keep_alive_in_solvers() -> None:
    """So that cg.SetPreconditioner(Multigrid(A)) does not leave MFEM a dangling pointer."""
    for stock in vars(mfem).values():
        if isinstance(stock, type) and issubclass(stock, mfem.IterativeSolver):
            for method in {"SetOperator", "SetPreconditioner"} & vars(stock).keys():
                _wrap(stock.__name__, method, _keep_argument)
    for name in ("HypreBoomerAMG", "HypreAMS", "HyprePCG"):
        _wrap(name, "__init__", _keep_argument)
