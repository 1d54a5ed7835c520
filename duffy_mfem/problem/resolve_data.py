"""Refines a mesh until polynomials can follow the data on it.

Comparing two solutions cannot reveal a narrow source that both of them miss. So the data is first
sampled far more densely than a solve samples it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Bools, Floats, Ints, Scalars
from ..equations.coefficient import Coefficient
from ..mesh import spectra
from ..mesh.adaptive import AdaptiveMesh
from ..mesh.cells import Cells, Facets
from ..mesh.facet_points import FacetPoints, on_facets
from ..mesh.geometry import corner_points
from ..mesh.integration import on_gauss_grids
from ..mesh.points import GridPoints
from ..reference.polynomials import gauss
from ..runtime.comm import Comm
from .conditions import Conditions

# By dimension, there are at least so many samples across the mesh, and along a facet with data.
SAMPLES_ACROSS, SAMPLES_ON_A_FACET = {2: 512, 3: 64}, {2: 256, 3: 24}
# Coefficients this small beside the others in their cell are rounding.
NOISE = 1e-12
# The most cells to add. The second limit applies while the cells to refine keep multiplying, as
# they do along a jump, where each digit costs several times more of them.
MOST_CELLS, MOST_CELLS_ALONG_A_JUMP = 30_000, 3_000
FEW_CELLS = 20
# The error that data leaves in a solution, over the part of it that no polynomial follows. Much of
# that part integrates to nothing.
EFFECT = 0.3


class Sampled(Protocol):
    """What is needed here of a `Coefficient`."""

    @property
    def name(self) -> str: ...

    @property
    def degrees(self) -> Ints | int: ...

    def is_constant(self, attributes: Ints) -> Bools: ...

    def __call__(self, points: GridPoints) -> Scalars: ...


class Datum(NamedTuple):
    """A coefficient, and the facets on which it is given, or None if it is given in the cells."""

    value: Sampled
    facets: Facets | None = None


# Lists a problem's data on any refinement of its mesh.
Data = Callable[[Cells], list[Datum]]


def data_of(equation: object, conditions: Conditions) -> list[Datum]:
    """Lists the coefficients that an equation holds, and the values of its conditions."""
    on_facets = [given.on_facets for given in conditions.dirichlet]
    on_facets += [conditions.neumann, conditions.robin]
    in_cells = [value for value in vars(equation).values() if isinstance(value, Coefficient)]
    return [*map(Datum, in_cells), *(Datum(given.value, given.facets) for given in on_facets)]


class Misfit(NamedTuple):
    """What a mesh leaves unresolved of the worst datum."""

    error: float = 0.0  # an estimate of the relative error that this leaves in a solution
    is_rough: bool = False  # true if a higher order gains little, and erratically
    name: str = ""
    where: Floats = np.empty(0)


def _samples(datum: Datum, cells: Cells, among: Bools, least: int) -> Iterator[GridPoints]:
    """Yields Gauss grids on those of some cells, or on their facets, where a datum varies."""
    value, facets = datum
    if np.any(value.degrees):  # a finite element function, which the solve resolves by itself
        return
    if facets is not None:
        chosen = among[facets.cell] & ~value.is_constant(facets.attribute)
        count = max(least, SAMPLES_ON_A_FACET[cells.dimension])
        yield from on_facets(cells, facets[chosen], gauss(count)[0])
        return
    shares = cells.measures / cells.measures.sum()
    across = SAMPLES_ACROSS[cells.dimension] * shares ** (1 / cells.dimension)
    counts = np.maximum(least, 2 ** np.ceil(np.log2(across))).astype(int)
    for points, _ in on_gauss_grids(cells, counts, among & ~value.is_constant(cells.attributes)):
        yield points


def _rounding(datum: Datum, points: GridPoints, values: Scalars) -> Floats:
    """Measures the noise in each cell, which is all there is of 1 - x² - y² on a circle.

    A shift of the points by a few digits changes the rounding, but moves no jump past a point.
    """
    grid = tuple(line + 1e-13 * (len(line) > 1) for line in points.grid)
    change = np.abs(datum.value(replace(points, grid=grid)) - values)
    each = np.broadcast_to(change.reshape(-1, *change.shape[-2:]).sum(axis=0), points.shape)
    return np.asarray(np.quantile(each, 0.9, axis=1))


def _measured(datum: Datum, cells: Cells, among: Bools, degree: int) -> Floats:
    """Returns, as [cell, 3], the size of a datum, of its part above a degree, and of its part well
    above that degree. A size is a root mean square times the measure of the cell or facet."""
    sizes = np.zeros((len(cells), 3))
    for points in _samples(datum, cells, among, degree + 12):
        values = datum.value(points)
        power = spectra.power(spectra.coefficients(values, points))
        parts = np.sqrt(power @ (spectra.degrees(points)[:, None] > [-1, degree, degree + 6]))
        parts[parts < NOISE * parts[:, :1]] = 0
        if parts[:, 1].any():
            parts[:, 1:] *= parts[:, 1:2] > 3 * _rounding(datum, points, values)[:, None]
        if isinstance(points, FacetPoints):
            measures = points.own_frame.measure.mean(axis=1)
        else:
            measures = cells.measures[points.ids]
        np.add.at(sizes, points.ids, parts * measures[:, None])
    return sizes


def _shares(sizes: Floats) -> tuple[Floats, Floats]:
    """Returns the relative sizes of the two upper parts as [datum, cell, part], and their norms."""
    shares = sizes[..., 1:] / (sizes[..., :1].sum(axis=1, keepdims=True) + 1e-300)
    return shares, np.linalg.norm(shares, axis=1)


def _worst(
    listed: list[Datum], sizes: Floats, accuracy: float, centre: Callable[[int], Floats]
) -> Misfit:
    shares, totals = _shares(sizes)
    total, highest = totals[worst := int(totals[:, 0].argmax())].tolist()
    where = centre(int(shares[worst, :, 0].argmax()))
    is_rough = highest > total / 4 and total > accuracy / 1000
    return Misfit(EFFECT * total, is_rough, listed[worst].value.name, where)


def misfit_at(degree: int, cells: Cells, data: Data, accuracy: float, comm: Comm) -> Misfit:
    """Measures what one degree leaves of the data on a whole mesh. Every rank must call."""
    with comm.together():
        listed, mine = data(cells), np.arange(len(cells)) % comm.size == comm.rank
        own = np.array([_measured(datum, cells, mine, degree) for datum in listed])
    comm.sum_in_place(own)
    centres = corner_points(cells.nodes).mean(axis=2).T
    return _worst(listed, own, accuracy, centres.__getitem__)


def _keys(mesh: AdaptiveMesh) -> list[bytes]:
    """Returns a key for each cell, which it keeps while others are refined."""
    rows = np.column_stack([mesh.pieces.roots, mesh.pieces.places.reshape(len(mesh), -1)])
    return [row.tobytes() for row in rows]


def resolve(
    mesh: AdaptiveMesh, data: Data, accuracy: float, comm: Comm
) -> tuple[AdaptiveMesh, Misfit]:
    """Refines a mesh until the data is resolved to a relative accuracy, or that proves too costly.

    Every rank must call, with the whole mesh.
    """
    degree = min(24, 6 + round(-1.5 * math.log10(accuracy)))
    first_count, marked_before = len(mesh), 0
    known: dict[bytes, int] = {}
    sizes: Floats = np.empty((0, 0, 3))
    while True:
        cells, keys = Cells.of(mesh.mesh), _keys(mesh)
        rows: Ints = np.array([known.get(key, -1) for key in keys])
        with comm.together():
            listed = data(cells)
            new = np.array([_measured(datum, cells, rows < 0, degree) for datum in listed])
        new = comm.allgather(new.reshape(len(listed), len(cells), 3))[0]
        if known:
            new[:, rows >= 0] = sizes[:, rows[rows >= 0]]
        sizes, known = new, {key: row for row, key in enumerate(keys)}

        shares, totals = _shares(sizes)
        if not totals.any():
            return mesh, Misfit()
        # A wide margin is cheap while the trouble is at a few points.
        target = accuracy / (30 if marked_before < FEW_CELLS else 2)
        misfits = shares[totals[:, 0] > target, :, 0].max(axis=0, initial=0)
        enough = target / math.sqrt(np.count_nonzero(misfits) or 1)
        marked = (misfits > max(enough, misfits.max() / 100)) & (mesh.room > 2)
        most = MOST_CELLS_ALONG_A_JUMP if marked.sum() > 1.4 * marked_before > 0 else MOST_CELLS
        if not marked.any() or len(mesh) - first_count > most:
            return mesh, _worst(listed, sizes, accuracy, mesh.centre)
        mesh, marked_before = mesh.refined(marked), marked.sum()
