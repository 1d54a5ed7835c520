"""The result of an eigenvalue problem."""

from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np

from ..arrays import Floats
from ..io.plain import plain
from .solution import Solution

# What all the modes' own summaries have in common.
SHARED = (
    "dofs",
    "space",
    "order",
    "ranks",
    "threads",
    "preconditioner",
    "iterations",
    "area",
    "seconds",
)


class Modes(Sequence[Solution]):
    """The result of `eigenmodes`: a sequence of modes, each of which is a `Solution`.

    The modes are orthonormal in the integral of ρ u v. It can be pickled and copied.

    Attributes:
        values: The eigenvalues in ascending order, as an array. A multiple one is there once for
            each of its modes.
        estimated_error: If `accuracy` was given, an estimate of the relative error that holds for
            each eigenvalue. Otherwise it is None.
        converged: Whether every mode reached its tolerance, and any `accuracy`.
        equation: The equation, with its coefficients, as text.

    Example:
        >>> import duffy_mfem as dm
        >>> modes = dm.eigenmodes(dm.disk(), 12, count=3)
        >>> for value, mode in zip(modes.values, modes):
        ...     print(f"{value:.8f} {abs(mode((0, 0))):.4f}")
        5.78318596 1.0868
        14.68197064 0.0000
        14.68197064 0.0000
    """

    def __init__(self, values: Floats, modes: list[Solution], equation: str) -> None:
        self._modes = modes
        self.values: Floats = values
        self.estimated_error: float | None = None
        self.converged: bool = all(mode.converged for mode in modes)
        self.equation: str = equation

    def __len__(self) -> int:
        return len(self._modes)

    def __iter__(self) -> Iterator[Solution]:
        return iter(self._modes)

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> list[Solution]: ...
    def __getitem__(self, index: int | slice) -> Solution | list[Solution]:
        return self._modes[index]

    def summary(self) -> dict[str, Any]:
        """Returns the numbers and names of the result, as `duffy-mfem modes --json` prints them."""
        last = self._modes[-1]
        return {
            "values": self.values.tolist(),
            "estimated_error": self.estimated_error,
            **{key: plain(getattr(last, key)) for key in SHARED},
            "converged": self.converged,
            "residual": max(mode.residual for mode in self),
            "peak_memory_bytes": last.peak_memory_bytes,
            "equation": self.equation,
        }

    def __repr__(self) -> str:
        first = self._modes[0]
        ranks = f" on {first.ranks} ranks" if first.ranks > 1 else ""
        values = np.array2string(self.values, 96, formatter={"all": "{:.12g}".format}, prefix="  ")
        return (
            f"{first.space} order {first.order}, {first.dofs:,} DOFs{ranks}: {len(self)} mode(s)"
            f"{'' if self.converged else ', NOT converged'} ({first.preconditioner}), "
            f"{first.seconds['total']:.3g} seconds\n  {self.equation}\n  {values}"
        )
