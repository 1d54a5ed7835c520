"""How a picture turns numbers into colours and contour lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from ...arrays import Floats, real_array
from ...errors import InputError

MOST_CONTOURS = 1000
# Relative to the largest value: what rounding may leave of zero, and what a solve may.
ROUNDING, UNDERSHOOT = 1e-13, 1e-3


def is_constant(values: Floats) -> bool:
    """Tells whether the values differ only by noise, which is worth no colours or contours."""
    return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())


@dataclass(frozen=True)
class Style:
    """The options of `Solution.plot` that only rank 0 needs, checked."""

    contours: int | Sequence[float] | None = None
    cmap: Any = None
    limits: tuple[float | None, float | None] | None = None
    log: bool = False
    mesh: bool | None = None

    def __post_init__(self) -> None:
        for name, value in {"log": self.log, "mesh": self.mesh}.items():
            if not isinstance(value, bool | np.bool_ | None):
                raise InputError(f"{name} must be True or False, not {value!r}")
        named = isinstance(self.cmap, str) and self.cmap in colormaps
        if not (named or isinstance(self.cmap, Colormap | None)):
            raise InputError(
                f"cmap must be a Matplotlib colour map, such as 'coolwarm', not {self.cmap!r}"
            )
        self._given_limits()
        self.levels(Normalize(1, 2))

    def _given_limits(self) -> tuple[float | None, float | None]:
        if self.limits is None:
            return None, None
        if not (isinstance(self.limits, tuple | list | np.ndarray) and len(self.limits) == 2):
            raise InputError(f"limits must be a pair (low, high), not {self.limits!r}")
        given = real_array([end for end in self.limits if end is not None], "limits")
        if given.ndim != 1 or not np.isfinite(given).all() or (np.diff(given) <= 0).any():
            raise InputError(f"limits must be finite numbers, the lower first, not {self.limits!r}")
        if self.log and (given <= 0).any():
            raise InputError(f"on a log scale the limits must be positive, not {self.limits!r}")
        return self.limits[0], self.limits[1]

    def scale(self, values: Floats, label: str, is_angle: bool) -> Normalize:
        """Returns the map from values to the range of the colours."""
        given_low, given_high = self._given_limits()
        low, high = (-np.pi, np.pi) if is_angle else (values.min(), values.max())
        if self.log:
            if high <= 0 or (given_low is None and low < -UNDERSHOOT * high):
                raise InputError(
                    f"a log scale needs positive values, but {label} goes from {low:.3g} to "
                    f"{high:.3g}; pass part='magnitude', or a positive lower limit"
                )
            low = values[values > ROUNDING * high].min()
        if is_constant(np.array([low, high])):
            spread = 0.05 * abs(high) or 1
            low, high = low - spread, high + spread
        low = low if given_low is None else given_low
        high = high if given_high is None else given_high
        if low >= high:
            raise InputError(
                f"the limits {self.limits!r} leave out all of {label}, which goes from "
                f"{values.min():.3g} to {values.max():.3g}"
            )
        return (LogNorm if self.log else Normalize)(low, high)

    def levels(self, scale: Any) -> Floats:
        """Returns the values of the contour lines, in rising order."""
        count = 10 if self.contours is True else 0 if self.contours is None else self.contours
        if not isinstance(count, Integral):
            levels = real_array(count, "contours")
            if levels.ndim == 1 and np.isfinite(levels).all() and len(levels) <= MOST_CONTOURS:
                return np.unique(levels)
        elif count == 0:
            return np.empty(0)
        elif 0 < int(count) <= MOST_CONTOURS:
            ends = np.array([scale.vmin, scale.vmax])
            low, high = np.log10(ends) if self.log else ends
            steps = [1, 2, 5, 10] if self.log else [1, 2, 2.5, 5, 10]
            most = round(1.4 * (int(count) + 1))  # round steps give between half and all of these
            ticks = np.array(MaxNLocator(most, steps=steps).tick_values(low, high))
            # A line at either end would trace the noise of a constant boundary value.
            ticks = ticks[np.minimum(ticks - low, high - ticks) > 1e-3 * (high - low) / int(count)]
            return np.asarray(10**ticks if self.log else ticks)
        raise InputError(
            f"contours must be a count up to {MOST_CONTOURS} or a list of finite values, "
            f"not {self.contours!r}"
        )
