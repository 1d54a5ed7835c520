"""The fluxes through a solution's tags. balance.py explains the method."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Bools, Ints, Scalars
from ..errors import InputError
from ..io.archive import damaged, entry
from ..mesh.cells import Cells
from ..mesh.interface import meeting_ranks
from ..mesh.tags import Tag, Tags, point_tags, require_tag
from ..runtime.comm import Comm
from ..spaces.space import Space
from .balance import Patches, by_vertex

Key = TypeVar("Key")


class Group(NamedTuple):
    """The facets that have the same attributes, as some region's cells have them."""

    region: tuple[int, ...]  # its attributes, or none for the whole mesh
    attributes: tuple[int, ...]
    is_exterior: bool


def _sums(places: Ints, values: Scalars, count: int) -> Scalars:
    sums = np.zeros((count, *values.shape[places.ndim :]), values.dtype)
    np.add.at(sums, places, values)
    return sums


def _over_ranks(shares: dict[Key, Any], comm: Comm) -> dict[Key, Any]:
    """Adds up the ranks' tables. An entry that is None on any rank stays None."""
    totals: dict[Key, Any] = {}
    for table in comm.allgather(shares):
        for key, share in table.items():
            so_far = totals.get(key, 0)
            totals[key] = None if so_far is None or share is None else so_far + share
    return totals


class _Sharing:
    """Divides the residual at each vertex among the facets that meet there.

    Each rank does so for its share of the vertices, and its results are its share of the fluxes.
    """

    def __init__(self, patches: Patches, is_vector: bool, comm: Comm) -> None:
        self._residuals, self._sides, given, self._points, tagged = by_vertex(patches, comm)
        self._is_own = meeting_ranks(self._sides.vertices, comm) == comm.rank
        self._is_vector = is_vector
        keys, self._facet = np.unique(self._sides.key, return_inverse=True)
        self._vertices, self._ends = np.unique(self._sides.vertices, return_inverse=True)
        self._corner = np.searchsorted(self._vertices, self._residuals.vertex)
        self._side_counts = np.bincount(self._facet)
        where = np.searchsorted(keys, given.key)
        self._is_fixed = _sums(where, given.is_fixed, len(keys))[self._facet, None]
        self._natural = _sums(where, given.flux, len(keys))[self._facet]
        self._has_condition = np.isin(self._sides.key, given.key)

        attributes: dict[int, set[int]] = {}
        for facet, attribute in zip(
            np.searchsorted(keys, tagged.key), tagged.attribute, strict=True
        ):
            attributes.setdefault(facet, set()).add(int(attribute))
        kinds: dict[tuple[int, ...], int] = {}
        kind = np.full(len(keys), -1)
        for facet, found in attributes.items():
            kind[facet] = kinds.setdefault(tuple(sorted(found)), len(kinds))
        self._kinds, self._kind = list(kinds), kind[self._facet]

        # A fixed point takes what no facet can. From then on it counts as a load.
        self._residual, count = self._residuals.value, len(self._vertices)
        at = np.searchsorted(self._vertices, self._points.vertex)
        self._at_points = _sums(at, self._points.load, count)
        if self._points.is_fixed.any():
            unclaimed = self._shared_out(np.ones(len(self._facet), bool), slice(None))[2]
            reactions = unclaimed * _sums(at, self._points.is_fixed, count)
            shares = reactions / np.bincount(self._corner, minlength=count).clip(1)[:, None]
            self._residual = self._residual - shares[self._corner]
            self._at_points += reactions

    def _shared_out(self, chosen: Bools, corners: Bools | slice) -> tuple[Scalars, Bools, Scalars]:
        """Takes the sides and the corners of some cells. Returns the flux out through each of those
        sides, whether the cells lie on both sides of it, and what is left at each vertex."""
        facet, ends, count = self._facet[chosen], self._ends[chosen], len(self._vertices)
        present = np.bincount(facet)[facet]
        is_whole = (present == self._side_counts[facet])[:, None, None]
        is_known = is_whole & ~self._is_fixed[chosen]
        natural = self._natural[chosen] / present[:, None, None]
        flux = np.where(is_known, natural, self._sides.estimate[chosen])
        left = _sums(self._corner[corners], self._residual[corners], count)
        if not self._is_vector:
            left -= _sums(ends, flux, count)
            sizes = self._sides.size[chosen, None, None] + 1e-200
            weights = np.broadcast_to(sizes * ~is_known, flux.shape)
            totals = _sums(ends, weights, count)
            flux += left[ends] * (weights / np.where(totals > 0, totals, 1)[ends])
            left[totals > 0] = 0
        return (flux * self._is_own[chosen, :, None]).sum(axis=1), present > 1, left

    def through_facets(self, region: tuple[int, ...]) -> dict[Group, Scalars | None]:
        """Returns the flux out of a region through each group, or None if it has no direction."""
        sides = self._sides
        chosen, corners = (
            np.isin(r.region, region) | (not region) for r in (sides, self._residuals)
        )
        flux, is_inside, _ = self._shared_out(chosen, corners)
        has_sum = self._has_condition[chosen] & (not self._is_vector)
        kinds, exterior = self._kind[chosen], sides.is_exterior[chosen]
        groups, which = np.unique(2 * kinds + exterior, return_inverse=True)
        totals, undirected = (_sums(which, v, len(groups)) for v in (flux, is_inside & ~has_sum))
        return {
            Group(region, self._kinds[code // 2], bool(code % 2)): None if refused else total
            for code, total, refused in zip(groups.tolist(), totals, undirected, strict=True)
            if code >= 0
        }

    def at_point_groups(self, cells: Cells) -> dict[str, Scalars]:
        """Returns the loads and the reactions of the point groups that have a condition."""
        if not len(self._points.vertex):
            return {}
        x, found = Cells.of(cells.origin.mesh).vertex_positions, {}
        slack = 1e-11 * np.abs(x).max()
        for tag, vertices in point_tags(cells.origin.mesh).attributes.items():
            apart = np.abs(self._points.x[:, None] - x[vertices]).max(axis=2)
            if len(own := np.unique(self._points.vertex[(apart <= slack).any(axis=1)])):
                found[tag] = self._at_points[np.searchsorted(self._vertices, own)].sum(axis=0)
        return found


@dataclass(frozen=True)
class Fluxes:
    """Every flux [component] that a tag can ask for, on every rank."""

    through_facets: dict[Group, Scalars | None]
    at_points: dict[str, Scalars]

    @staticmethod
    def of(patches: Patches, space: Space) -> "Fluxes":
        """Shares out the residuals, for the whole mesh and for each region. All ranks must call."""
        comm, sharing = space.comm, _Sharing(patches, space.element.is_vector, space.comm)
        regions = {(), *map(tuple, space.cells.region_tags.attributes.values())}
        tables = [sharing.through_facets(region) for region in sorted(regions)]
        merged = {group: flux for table in tables for group, flux in table.items()}
        return Fluxes(
            _over_ranks(merged, comm), _over_ranks(sharing.at_point_groups(space.cells), comm)
        )

    def through(self, space: Space, tag: Tag | None, out_of: Tag | None) -> Any:
        """Returns a number, or an array of components. `Solution.flux` explains the arguments."""
        cells, points = space.cells, point_tags(space.cells.origin.mesh)
        for given in (tag, out_of):
            if given is not None:
                require_tag(given)
        if tag is not None and tag not in cells.boundary_tags and tag in points:
            total = self._at_point_group(points, tag, out_of)
        else:
            total = sum(
                self._through_groups(cells, tag, out_of), np.zeros(space.components, space.dtype)
            )
        return total if space.component_shape else total.item()

    def _at_point_group(self, points: Tags, tag: Tag, out_of: Tag | None) -> Scalars:
        if out_of is not None:
            raise InputError(f"{tag!r} is a point group, whose flux is out of no one region")
        for name, flux in self.at_points.items():
            if points.attributes.get(name) == points.lookup(tag):
                return flux.copy()
        raise InputError(f"the point group {tag!r} has no dirichlet or neumann value, so no flux")

    def _through_groups(self, cells: Cells, tag: Tag | None, out_of: Tag | None) -> list[Scalars]:
        region = () if out_of is None else tuple(cells.region_tags.lookup(out_of))
        wanted = set() if tag is None else set(cells.boundary_tags.lookup(tag))
        found = [
            flux
            for group, flux in self.through_facets.items()
            if group.region == region
            and (group.is_exterior if tag is None else wanted.intersection(group.attributes))
        ]
        if not found and tag is not None:
            raise InputError(f"the boundary {tag!r} does not touch the region {out_of!r}")
        if len(directed := [flux for flux in found if flux is not None]) < len(found):
            raise InputError(
                f"{tag!r} has edges inside the mesh, so its flux needs a direction: give out_of a "
                "region that lies on just one side of them"
            )
        return directed

    def stored(self) -> dict[str, Any]:
        """Returns the entry for a file's header."""
        facets = [
            group._asdict() | {"flux": None if flux is None else flux.view(float).tolist()}
            for group, flux in self.through_facets.items()
        ]
        points = {tag: flux.view(float).tolist() for tag, flux in self.at_points.items()}
        return {"facets": facets, "points": points}

    @staticmethod
    def restored(stored: dict[str, Any], space: Space) -> "Fluxes":
        """Reads and checks the entry of a file's header."""

        def array(values: list[float]) -> Scalars:
            if len(values) != space.real.components:
                raise damaged("a flux in its header has the wrong number of components")
            return np.array(values, dtype=float).view(space.dtype)

        facets = {}
        for row in entry(stored, "facets", list[dict[str, object]]):
            region, attributes = (tuple(entry(row, key, list[int])) for key in Group._fields[:2])
            flux = entry(row, "flux", list[float] | None)
            group = Group(region, attributes, entry(row, "is_exterior", bool))
            facets[group] = None if flux is None else array(flux)
        points = entry(stored, "points", dict[str, list[float]])
        return Fluxes(facets, {tag: array(values) for tag, values in points.items()})
