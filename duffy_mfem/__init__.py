"""Very high order finite elements on triangles, for PyMFEM.

Names load on first use, so a program may import PyMFEM before or after this package.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import ConvergenceWarning, InputError, MeshWarning

if TYPE_CHECKING:
    from .api import Problem, solve
    from .elements.incidence import discrete_curl, discrete_div, discrete_grad
    from .mesh.read import read_mesh
    from .operators.high_order import AssembledOperator, MatrixFreeOperator
    from .operators.lor import LORDiscretization
    from .output.mfem_files import load_grid_function
    from .output.solution import Solution
    from .pymfem.collections import (
        H1Duffy_FECollection,
        L2Duffy_FECollection,
        NDDuffy_FECollection,
        RTDuffy_FECollection,
    )
    from .pymfem.refinement import orient
    from .solvers.fictitious import FictitiousSpacePreconditioner
    from .solvers.lor import LORAMG, LORDirect
    from .solvers.mass import MassPreconditioner, MassSolver
    from .solvers.multigrid import Multigrid

__version__ = "0.1.0"

__all__ = [
    "LORAMG",
    "AssembledOperator",
    "ConvergenceWarning",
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
    "Multigrid",
    "NDDuffy_FECollection",
    "Problem",
    "RTDuffy_FECollection",
    "Solution",
    "discrete_curl",
    "discrete_div",
    "discrete_grad",
    "load_grid_function",
    "orient",
    "read_mesh",
    "solve",
]

_MODULES = (
    "api",
    "pymfem.collections",
    "pymfem.refinement",
    "operators.high_order",
    "elements.incidence",
    "output.mfem_files",
    "solvers.fictitious",
    "solvers.lor",
    "solvers.mass",
    "solvers.multigrid",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in (importlib.import_module(f"{__name__}.{path}") for path in _MODULES):
            globals().update({key: vars(module)[key] for key in __all__ if key in vars(module)})
        return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
