"""Chooses how to find some modes, and finds them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...runtime import memory
from ..preconditioners import condensed
from .basis import in_standard_basis
from .inverse import Inverse, Settings, inverse_near, safe_shift
from .lanczos import Slow, nearest, rough_distance, search
from .lobpcg import Lobpcg, interpolated
from .pencil import ACCEPTABLE, Pairs, Pencil

# From this order, and this many entries in the cells' matrices, multigrid measured faster.
HIGH_ORDER, HIGH_ORDER_FOR_VECTORS, MANY_ENTRIES = 7, 16, 6e5
# A low order serves as a start if it is within this share of the high one, if its waves are within
# this many radians of the true ones, and if none of its eigenvalues falls by more than this.
HIGHEST_SHARE, LARGEST_PHASE_ERROR, LARGEST_DROP = 0.6, 0.05, 0.05
# With fewer digits than this from each step of LOBPCG, a direct solve is quicker.
LEAST_GAIN = 0.15
# A shift that moves towards an eigenvalue keeps this share of its distance, and does so this often.
MARGIN, MOST_MOVES = 0.03, 4
# Every method holds several blocks of vectors.
BYTES_PER_ENTRY = 40


def _lower_bound(pencil: Pencil) -> float:
    """Returns a shift below all eigenvalues. With a negative Robin term it is far below them."""
    space, robin = pencil.system.space, pencil.system.equation.robin
    if not (robin and pencil.has_negative_springs):
        return safe_shift(pencil)
    # The trace inequality on a collapsed cell bounds the mass on its edges by that inside it.
    thinness = (space.cells.sizes / space.cells.measures).max(initial=0)
    own = thinness, robin.value.highest, 1 / pencil.density.lowest
    factors = np.max(pencil.comm.allgather(own), axis=0)
    return safe_shift(pencil) - 10 * (space.order + 1) ** 4 * float(factors.prod())


def _lowest_by_lanczos(pencil: Pencil, count: int, settings: Settings) -> tuple[Pairs, str]:
    """Searches from below, and moves the shift up while the eigenvalues look alike from there."""
    shift, unit, moves = _lower_bound(pencil), pencil.scales.unit, 0
    while True:
        inverse = Inverse(pencil, shift, settings)
        # From very far below, ARPACK would take the lowest eigenvalues for one.
        distance = rough_distance(inverse) if shift < -100 * unit else 0.0
        if distance < 10 * (abs(shift + distance) + unit):
            with suppress(Slow):
                return search(inverse, shift, count, settings, moves == MOST_MOVES), inverse.name
            distance, moves = distance or rough_distance(inverse), moves + 1
        shift += (1 - MARGIN) * distance
        del inverse  # frees its factors before the next are made


def _coarse_order(pencil: Pencil, count: int, settings: Settings) -> int | None:
    """Returns the order from which to start LOBPCG, or None if Lanczos alone is better."""
    space, shifted = pencil.system.space, pencil.shifted(safe_shift(pencil))
    if not shifted.equation.is_definite or pencil.scales.floor < 0:
        return None
    # Each mode needs some DOFs of its own.
    resolving = space.order * (50 * (count + 4) / pencil.size) ** (1 / space.cells.dimension)
    order = max(6 - space.cells.dimension, space.order // 3, int(resolving))
    if order > HIGHEST_SHARE * space.order or settings.preconditioner == "direct":
        return None
    if settings.preconditioner is None and space.cells.dimension == 2 and condensed.fits(shifted):
        per_cell = space.components * space.order**space.cells.dimension
        least = HIGH_ORDER_FOR_VECTORS if pencil.has_gradients else HIGH_ORDER
        is_large = space.order >= least and pencil.size * per_cell > MANY_ENTRIES
        return order if is_large and per_cell > 10 * count else None
    return order


def _lowest_by_lobpcg(
    pencil: Pencil, order: int, count: int, settings: Settings
) -> tuple[Pairs, str] | None:
    """Starts from the modes of a low order. Returns None if those may lack one that is wanted, or
    if the iteration is too slow."""
    coarse, shift = pencil.at_order(order), safe_shift(pencil)
    rough = replace(settings, preconditioner=None, rtol=ACCEPTABLE, max_iterations=1000)
    for spare in (3 + count // 4, 8 + count):
        start = _lowest_by_lanczos(coarse, count + spare, rough)[0]
        # The static fields come first. They must stay in the block, or LOBPCG would find them.
        last = int(np.count_nonzero(~coarse.is_mode(start.values))) + count - 1
        heights = start.values[: last + 1 + spare] - shift
        if heights[-1] > 1.01 * heights[last]:
            break
    may_go_direct = settings.preconditioner is None and condensed.suits_many_solves(
        pencil.shifted(shift)
    )
    waves, better = coarse.shifted(shift + heights[-1]).resolution, order
    highest = int(HIGHEST_SHARE * pencil.system.space.order)
    while better <= highest and waves.phase_error(better) > LARGEST_PHASE_ERROR:
        better += 1
    if better > highest and may_go_direct:
        return None
    if min(better, highest) > order:
        return _lowest_by_lobpcg(pencil, min(better, highest), count, settings)
    # A few more vectors than are wanted keep the next eigenvalues from slowing the last.
    width = int(np.count_nonzero(heights[:-1] < 1.4 * heights[last]))
    copies = int(np.count_nonzero(heights[:width] < 1.001 * heights[last]))
    name = settings.preconditioner or pencil.system.equation.preconditioner
    solver = Lobpcg(pencil, shift, settings.make_preconditioner(name, pencil.shifted(shift)))
    pairs = solver.improve(
        interpolated(coarse, start.vectors[:width], pencil),
        copies,
        settings.rtol,
        settings.max_iterations,
        LEAST_GAIN * may_go_direct,
    )
    if pairs.errors[:copies].max() > max(settings.rtol, ACCEPTABLE / 100):
        return None
    # The first mode that was left out would fall as the others have, and must stay above them.
    drop = np.abs(1 - (pairs.values - shift) / heights[:width]).max()
    is_clear = heights[width] * (1 - 3 * drop - 1e-9) > pairs.values[last] - shift
    return (pairs, name) if drop < LARGEST_DROP and is_clear else None


def _with_exact_zeros(pencil: Pencil, pairs: Pairs) -> Pairs:
    """Takes the rounding out of the eigenvalues of constants and rigid motions."""
    values, system = pairs.values.copy(), pencil.system
    small = np.flatnonzero(np.abs(values) < pencil.zero)
    if len(small) and (modes := system.null_modes):
        values[small[: modes.singular.sum()]] = 0
    if pencil.scales.floor >= 0 and not pencil.has_negative_springs:
        values = values.clip(0)
    return replace(pairs, values=values)


def find_modes(
    pencil: Pencil, count: int, near: float | None, settings: Settings
) -> tuple[Pairs, str]:
    """Returns the lowest modes or those nearest to a value, and the name of the preconditioner.

    They are fewer than `count` only if there are no more. Every rank must call.
    """
    found, count = None, min(count, pencil.size)
    with pencil.comm.together():
        memory.require(BYTES_PER_ENTRY * count * pencil.size, f"a search for {count:,} modes")
    if near is not None and near <= _lower_bound(pencil):
        near = None
    if count and near is not None:
        inverse = inverse_near(pencil, near, settings)
        found = search(inverse, near, count, settings), inverse.name
    elif count:
        if order := _coarse_order(pencil, count, settings):
            found = _lowest_by_lobpcg(pencil, order, count, settings)
        found = found or _lowest_by_lanczos(pencil, count, settings)
    if found is None or not pencil.is_mode(found[0].values).any():
        raise InputError(
            f"order {pencil.system.space.order} has no modes on this mesh, since the boundary "
            "conditions leave too few DOFs free; raise the order, or refine the mesh"
        )
    pairs = _with_exact_zeros(pencil, in_standard_basis(pencil, found[0]))
    return pairs[nearest(pencil, pairs.values, -np.inf if near is None else near, count)], found[1]
