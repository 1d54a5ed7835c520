"""Very high order finite elements on triangles and tetrahedra, for PyMFEM.

Names load on first use, so a program may import PyMFEM before or after this package.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import ConvergenceWarning, InputError, MeshWarning

if TYPE_CHECKING:
    from .equations.elasticity import Elasticity
    from .equations.nonlinear import Equation
    from .io.from_gmsh import from_gmsh
    from .io.make_mesh import make_mesh
    from .io.read_field import load_grid_function
    from .io.read_mesh import read_mesh
    from .io.reshape import curve, grade
    from .io.shapes import box, disk, rectangle
    from .operators.assembled import AssembledOperator
    from .operators.derivatives import discrete_curl, discrete_div, discrete_grad
    from .operators.lor import LORDiscretization
    from .operators.matrix_free import MatrixFreeOperator
    from .problem.eigenmodes import eigenmodes
    from .problem.load import load
    from .problem.modes import Modes
    from .problem.problem import Problem
    from .problem.solution import Solution
    from .problem.solve import solve
    from .pymfem.collections import (
        H1Duffy_FECollection,
        L2Duffy_FECollection,
        NDDuffy_FECollection,
        RTDuffy_FECollection,
    )
    from .pymfem.refinement import orient
    from .solvers.mass_solver import MassSolver
    from .solvers.preconditioners.fictitious import FictitiousSpacePreconditioner
    from .solvers.preconditioners.lor import LORAMG, LORDirect
    from .solvers.preconditioners.mass import MassPreconditioner
    from .solvers.preconditioners.multigrid import Multigrid

__version__ = "0.1.0"

__all__ = [
    "LORAMG",
    "AssembledOperator",
    "ConvergenceWarning",
    "Elasticity",
    "Equation",
    "FictitiousSpacePreconditioner",
    "H1Duffy_FECollection",
    "InputError",
    "L2Duffy_FECollection",
    "LORDirect",
    "LORDiscretization",
    "MassPreconditioner",
    "MassSolver",
    "MatrixFreeOperator",
    "MeshWarning",
    "Modes",
    "Multigrid",
    "NDDuffy_FECollection",
    "Problem",
    "RTDuffy_FECollection",
    "Solution",
    "box",
    "curve",
    "discrete_curl",
    "discrete_div",
    "discrete_grad",
    "disk",
    "eigenmodes",
    "from_gmsh",
    "grade",
    "load",
    "load_grid_function",
    "make_mesh",
    "orient",
    "read_mesh",
    "rectangle",
    "solve",
]

_MODULES = (
    "pymfem.collections",
    "pymfem.refinement",
    "io.from_gmsh",
    "io.read_field",
    "io.reshape",
    "io.shapes",
    "operators.assembled",
    "operators.derivatives",
    "operators.lor",
    "problem.eigenmodes",
    "problem.load",
    "problem.problem",
    "problem.solve",
    "solvers.mass_solver",
    "solvers.preconditioners.choose",
    "solvers.preconditioners.fictitious",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in (importlib.import_module(f"{__name__}.{path}") for path in _MODULES):
            globals().update({key: vars(module)[key] for key in __all__ if key in vars(module)})
        return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
