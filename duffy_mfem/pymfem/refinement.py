"""Patches that keep meshes oriented, and fields right, through refinement and derefinement."""

from typing import Any

from ..errors import InputError, MeshWarning, warn
from ..mesh import apex
from ..runtime.pymfem import bindings, is_parallel, mfem
from ..spaces.fespace import mesh_of
from .lifetimes import kept_by
from .quadrature_data import carries_duffy_space, has_quadrature_functions
from .spaces import has_edge_integrals, is_duffy, require_conforming, spaces_of
from .wrapping import Stock, name_of

# The place of `nonconforming` among each method's arguments.
_NONCONFORMING = {
    "GeneralRefinement": 1,
    "RandomRefinement": 2,
    "RefineAtVertex": 2,
    "RefineByError": 2,
}
USE_A_COPY = (
    "copy the mesh, call Finalize(True) on the copy, refine and dm.orient it, and make new spaces"
)


def orient(mesh: Any) -> None:
    """Rotates each triangle of `mesh`, in place, so that its third vertex has the smallest angle.

    That vertex is the apex. The choice changes the discrete space, and on stretched triangles it
    decides the iteration count. Refinement keeps the mesh oriented. Spaces and fields that are
    already on the mesh need Update(), as after a refinement.

    Tetrahedra get their vertices sorted, without which they have no Duffy space. Refinement undoes
    that, so call this again after it, and before Update().

    Args:
        mesh: An `mfem.Mesh`, or a `ParMesh`, for which every rank must call.

    Example:
        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(1, 1, mfem.Element.TRIANGLE, True, 10.0, 1.0)
        >>> dm.orient(mesh)
        >>> [mesh.GetVertexArray(mesh.GetElementVertices(k)[2]).tolist() for k in range(2)]
        [[10.0, 1.0], [0.0, 0.0]]
    """
    if apex.orient(mesh) and has_quadrature_functions(mesh):
        warn(
            "orient has moved the points of this mesh's QuadratureFunctions; fill them again",
            MeshWarning,
        )


def _bisects_short_sides(mesh: Any) -> bool:
    return (
        apex.last_rotation(mesh) is not None
        and mesh.Dimension() == 2
        and mesh.Conforming()
        and not mesh.HasGeometry(mfem.Geometry.SQUARE)
    )


def _bisect_long_sides(mesh: Any, refine: Stock, *args: Any, **kwargs: Any) -> Any:
    bisection = bindings.Bisection(mesh)
    try:
        return refine(*args, **kwargs)
    finally:
        bisection.Finish()


def _require_marks(mesh: Any) -> None:
    if not bindings.IsMarkedForBisection(mesh):
        raise InputError(
            f"MFEM bisects tetrahedra in its own order of their vertices; {USE_A_COPY}"
        )


def finalize(stock: Stock, mesh: Any, refine: bool = False, fix_orientation: bool = False) -> None:
    """Refuses to reorder the tetrahedra under a Duffy space, which could not tell."""
    if refine and mesh.HasGeometry(mfem.Geometry.TETRAHEDRON) and carries_duffy_space(mesh):
        raise InputError(f"this would scramble the DOFs of the mesh's Duffy spaces; {USE_A_COPY}")
    stock(mesh, refine, fix_orientation)


def refine_locally(stock: Stock, mesh: Any, *args: Any, **kwargs: Any) -> Any:
    """Refines locally. An oriented mesh is bisected along its longest sides, and stays oriented."""
    place = _NONCONFORMING[name_of(stock)]
    nonconforming = args[place] if len(args) > place else kwargs.get("nonconforming", -1)
    if nonconforming <= 0:
        _require_marks(mesh)
    if nonconforming > 0 or not _bisects_short_sides(mesh):
        return stock(mesh, *args, **kwargs)
    return _bisect_long_sides(mesh, stock, mesh, *args, **kwargs)


def apply_refiner(stock: Stock, refiner: Any, mesh: Any) -> Any:
    """Applies a MeshOperator. A ThresholdRefiner bisects an oriented mesh's longest sides."""
    estimators = [item for item in kept_by(refiner) if isinstance(item, mfem.ErrorEstimator)]
    thresholds = isinstance(refiner, mfem.ThresholdRefiner) and estimators
    if isinstance(refiner, mfem.ThresholdRefiner) and not bindings.PrefersNonconforming(refiner):
        _require_marks(mesh)
    if not (thresholds and _bisects_short_sides(mesh)) or bindings.PrefersNonconforming(refiner):
        return stock(refiner, mesh)
    estimators[0].GetLocalErrors()  # cached now, before the cells are rotated
    return _bisect_long_sides(mesh, stock, refiner, mesh)


def preprocess_mesh(stock: Stock, refiner: Any, mesh: Any, *args: Any) -> Any:
    """Runs CoefficientRefiner.PreprocessMesh in MFEM's vertex order, and then orients the mesh
    again. It refines many times in one call, so no space could be updated through it anyway.
    """
    if not _bisects_short_sides(mesh):
        return stock(refiner, mesh, *args)
    apex.rotate_to_largest_angle(mesh)
    result = stock(refiner, mesh, *args)
    if mesh.Conforming():
        apex.orient(mesh)
    return result


def copy_orientation(stock: Stock, mesh: Any, *args: Any, **kwargs: Any) -> None:
    stock(mesh, *args, **kwargs)
    for original in args:
        if isinstance(original, mfem.Mesh):
            apex.inherit_orientation(mesh, original)


def update_space(stock: Stock, fespace: Any, want_transform: bool = True) -> None:
    """Updates a space, also after `orient` or after derefinement with edge integrals as DOFs."""
    behind, mesh = bindings.ChangesBehind(fespace), mesh_of(fespace)
    is_solid = behind and mesh.Dimension() == 3
    if is_solid and is_duffy(fespace):
        require_conforming(mesh, is_parallel(fespace))
    if not (behind and want_transform):
        stock(fespace, want_transform)
        return
    rotation = apex.last_rotation(mesh)
    since_rotation = mesh.GetSequence() - rotation.sequence if rotation else behind
    if rotation and since_rotation < behind:
        if is_solid and fespace.FEColl().GetRangeType(3) == mfem.FiniteElement.VECTOR:
            raise InputError(
                "a vector space on tetrahedra cannot follow orient; make it afterwards"
            )
        if (behind, since_rotation) == (1, 0):
            bindings.UpdateAfterRotation(fespace, rotation.numbers)
        elif (behind, since_rotation) == (2, 0) and rotation.follows_refinement:
            bindings.UpdateAfterRefinementAndRotation(fespace)
        else:
            raise InputError(
                "the space has missed both orient and another change of its mesh; "
                "Update() it and its fields after each"
            )
    elif mesh.GetLastOperation() == mfem.Mesh.DEREFINE and has_edge_integrals(fespace):
        bindings.UpdateAfterDerefinement(fespace)
    else:
        stock(fespace, want_transform)


def require_updated(stock: Stock, item: Any, *args: Any, **kwargs: Any) -> Any:
    """Refuses a space that was not updated after `orient`. No size changes then, so MFEM's own
    checks would not notice.
    """
    for fespace in spaces_of(item):
        if behind := bindings.ChangesBehind(fespace):
            rotation = apex.last_rotation(mesh := fespace.GetMesh())
            if rotation and mesh.GetSequence() - rotation.sequence < behind:
                raise InputError(
                    "the mesh was oriented after this space was made; call Update() on the space "
                    "and then on its fields and forms, or orient the mesh first"
                )
    return stock(item, *args, **kwargs)
