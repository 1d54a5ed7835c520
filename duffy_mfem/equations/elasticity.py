"""Linear isotropic elasticity: -div σ(u) = f."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..arrays import Bools, Ints, Scalars
from ..choices import PLANES, require_one_of
from ..errors import InputError
from ..mesh.cells import Cells
from ..mesh.parts import has_hinges, has_turning_seam
from ..mesh.points import GridPoints
from ..reference.element import Element
from .coefficient import Coefficient, CoefficientLike
from .imbalance import Imbalance, of_contrast, of_jumps, ranges
from .linear import DERIVATIVE, Condition, LinearEquation, NullSpace
from .model import ONE, Model
from .signs import signs_of
from .sources import require_direction


@dataclass(frozen=True, eq=False)
class Elasticity(Model):
    """Linear isotropic elasticity, -div σ(u) = f, to pass as the `equation` of a solve.

    The unknown u is the displacement. `source` is then a force for each unit of volume, `neumann`
    a traction σ n, and `robin` the stiffness of an elastic support. A `dirichlet` value may have
    None for a component that is free. A body that can move rigidly must be in equilibrium, and
    gets the displacement that has no mean translation or rotation.

    Each property of the material takes any form that `solve` takes for a coefficient. A dict must
    cover every region.

    Args:
        young: Young's modulus E, which is positive, or complex for a damped material.
        poisson: Poisson's ratio ν, above -1 and below 1/2.
        plane: "strain" for a section of a long body, or "stress" for a thin plate.
        density: The mass for each unit of volume. Only `eigenmodes` depends on it, so a body's
            weight must be given as the source.

    Raises:
        InputError: `plane` is another word, or a property is out of range.

    Example:
        A plate under a uniform tension of 3 stretches by 3 / E.

        >>> import mfem.ser as mfem
        >>> import duffy_mfem as dm
        >>> mesh = mfem.Mesh.MakeCartesian2D(2, 2, mfem.Element.TRIANGLE)
        >>> plate = dm.Elasticity(young=100, poisson=0.25, plane="stress")
        >>> rollers = {4: (0, None), 1: (None, 0)}
        >>> u = dm.solve(mesh, 4, equation=plate, dirichlet=rollers, neumann={2: (3, 0)})
        >>> print(u((1, 1)).round(6))
        [ 0.03   -0.0075]
    """

    young: CoefficientLike = 1.0
    poisson: CoefficientLike = 0.3
    plane: str = "strain"
    density: CoefficientLike = ONE

    def __post_init__(self) -> None:
        require_one_of("plane", self.plane, PLANES)
        if isinstance(self.poisson, Real) and not -1 < float(self.poisson) < 0.5:
            raise InputError(f"poisson must be above -1 and below 1/2, but it is {self.poisson}")
        if isinstance(self.density, Real) and not float(self.density) > 0:
            raise InputError(f"density must be positive, but it is {self.density}")

    @property
    def _data(self) -> dict[str, CoefficientLike]:
        return dict(vars(self))

    def _require_loads(self, **loads: CoefficientLike) -> None:
        for name, value in loads.items():
            require_direction(name, value)

    def _statement(self, element: Element) -> tuple[str, dict[str, CoefficientLike]]:
        kind = f" in plane {self.plane}" if element.box.dimension == 2 else ""
        return f"-div σ(u) = f{kind}", {"E": self.young, "ν": self.poisson}

    def _components(self, cells: Cells, element: Element) -> int:
        self._require_h1(element)
        if cells.space_dimension > cells.dimension:
            raise InputError("Elasticity needs a plane mesh, not a surface in three dimensions")
        if cells.dimension == 3 and self.plane == "stress":
            raise InputError("plane stress needs a plane mesh; on a 3D mesh, leave plane out")
        return cells.dimension

    def _on(self, cells: Cells, element: Element, robin: Condition | None) -> "Navier":
        if has_turning_seam(cells):
            raise InputError(
                "Elasticity cannot use a mesh that is periodic by a rotation, since u would "
                "have to turn across the seam; mesh the whole body, or use planes of symmetry"
            )
        young = Coefficient("young", self.young, cells, None, sign="positive", dtype=complex)
        poisson = Coefficient("poisson", self.poisson, cells, None, sign="above -1 and below 1/2")
        return Navier(young, poisson, self.plane, cells.dimension, robin)

    def _vibrating(
        self, cells: Cells, element: Element, robin: Condition | None, density: CoefficientLike
    ) -> tuple[LinearEquation, Coefficient]:
        rho = Coefficient("density", density, cells, None, sign="positive")
        return self._on(cells, element, robin), rho


class Navier(LinearEquation):
    """The form (σ(u), grad v), with σ = λ div u I + μ (grad u + grad uᵀ)."""

    is_symmetric = is_definite = True
    null_space = NullSpace.RIGID_MOTIONS
    lowest_useful_order = 2  # linear elements are far too stiff in bending

    def __init__(
        self,
        young: Coefficient,
        poisson: Coefficient,
        plane: str,
        dimension: int,
        robin: Condition | None = None,
    ) -> None:
        self.young, self.poisson, self.plane = young, poisson, plane
        self.components, self.robin = dimension, robin
        self.terms = {(DERIVATIVE, DERIVATIVE): self._stiffness}

    def lame(self, points: GridPoints) -> tuple[Scalars, Scalars]:
        """Returns λ and μ. In plane stress, λ is the one that acts within the plane."""
        young, poisson = self.young(points), self.poisson(points)
        shear = young / (2 + 2 * poisson)
        return 2 * shear * poisson / (1 - poisson * (2 if self.plane == "strain" else 1)), shear

    def _stiffness(self, points: GridPoints) -> Scalars:
        one, size = np.eye(self.components), self.components**2
        pairs = np.multiply.outer(one, one)
        volume = pairs.reshape(size, size, 1, 1)
        shear = (pairs.transpose(0, 2, 1, 3) + pairs.transpose(0, 2, 3, 1)).reshape(volume.shape)
        first, second = self.lame(points)
        return np.asarray(first * volume + second * shear)

    def is_constant(self, attributes: Ints) -> Bools:
        return self.young.is_constant(attributes) & self.poisson.is_constant(attributes)

    def settle_signs(self, cells: Cells) -> None:
        is_positive, may_resonate = signs_of(cells, self.young, None, self.robin)
        self.is_definite = is_positive and self.dtype is float
        self.may_resonate = may_resonate or has_hinges(cells)

    def caveat(self, cells: Cells, order: int) -> str:
        if order >= 4 or self.plane == "stress" or ranges(cells.comm, self.poisson)[1] <= 0.49:
            return ""
        return (
            f"at order {order}, a nearly incompressible material locks and is far too stiff; use "
            "order 4 or more"
        )

    def imbalance(self, cells: Cells, order: int) -> Imbalance | None:
        lowest, highest = ranges(cells.comm, self.young)
        return of_jumps(cells.comm, self.young) or of_contrast(highest[0] / lowest[0])
