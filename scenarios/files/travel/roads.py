"""Trips by the shortest path on a file of road lines. docs/travel.md gives the rules."""

from typing import NamedTuple

import numpy as np
import shapely

from abm.ground import METRES
from abm.market import Market
from abm.world import Travel
from equilibrium.errors import InputError, note
from equilibrium.types import Bools, Floats, Ints
from scenarios.files.geography.placement import placed
from scenarios.files.schema import TravelSection
from scenarios.files.travel.graph import Network, shortest_paths
from scenarios.files.travel.junctions import join_crossings, join_ends
from scenarios.files.travel.land import NOWHERE, Land
from scenarios.files.travel.segments import Segments
from scenarios.reading.table import Table
from scenarios.wording import number

_IN_UNIT_OF_SPEED = {"m": 1e-3, "ft": 1 / 5280}  # speeds are in kilometres or miles an hour
_GAP_IN_METRES = 2.0
_GAP_IN_WIDTHS = 1e-4
_STUB_IN_METRES = 5000.0
_STUB_SHARE = 0.1
# Between neighbours' ways onto the road, a corner is as long as their two legs. The way by a bridge is twice that.
_ROUND_A_CORNER = 1.5


class _Legs(NamedTuple):
    """How each of some points gets to the road."""

    land: Ints
    segment: Ints
    place: Floats
    length: Floats
    """Infinite on land that has no road."""


def travel_by_road(table: Table, section: TravelSection, market: Market, sites: Floats) -> Travel:
    """The trips between `sites` (sites, 2) and the market's cells."""
    segments = Segments.of(placed(table, market).to_numpy(), _pace(table, section, market))
    _check_near(segments, market, table.file)
    gap = _gap(section, market)
    network = join_crossings(join_ends(Network.of(segments), gap), section.crossings, gap, table.file)
    land = Land(market.outline, gap)
    is_stub = _stubs(network, land, section, market, table.file)
    legs = _legs(np.vstack([sites, market.points]), segments, np.flatnonzero(~is_stub), land)
    straight = market.distances(sites, market.points) / market.scale
    return Travel(
        length=_trips(network, legs, straight),
        roads=segments.coordinates[~is_stub],
        stubs=segments.coordinates[is_stub],
        legs=market.scale * legs.length[len(sites) :],
    )


def _pace(table: Table, section: TravelSection, market: Market) -> Floats:
    """(rows,): units of trip in one unit of the coordinates."""
    if not section.is_timed:
        return np.full(len(table), market.scale)
    speed = np.full(len(table), section.speed or np.nan)
    if column := section.speed_column:
        stated = table.numbers(column)
        if (stated < 0).any():
            table.refuse(stated < 0, column, "Give a speed above 0.")
        if (gaps := ~(stated > 0)).any():
            if not section.speed:
                table.refuse(gaps, column, "Give a speed above 0, or set `speed` to one that stands in.")
            note(f'{table.file}: "{column}" has no speed in {table.rows(gaps)}, so {section.speed:g} stands in.')
        speed = np.where(gaps, speed, stated)
    return 60.0 * market.scale * _IN_UNIT_OF_SPEED.get(market.distance_unit, 1.0) / speed


def _width(market: Market) -> float:
    return float(np.ptp(np.reshape(market.outline.bounds, (2, 2)), axis=0).max())


def _metre(market: Market) -> float:
    """In the units of the coordinates; infinite on a plane without units."""
    return 1.0 / METRES[market.distance_unit] / market.scale if market.distance_unit else np.inf


def _gap(section: TravelSection, market: Market) -> float:
    if section.max_gap is None:
        return _GAP_IN_METRES * _metre(market) if market.distance_unit else _GAP_IN_WIDTHS * _width(market)
    if section.max_gap / market.scale > _width(market) / 10:
        raise InputError(
            f"a `max_gap` of {section.max_gap:g} {market.distance_unit or 'units'} is over a tenth of the market's "
            "width, and would bridge any river. Lower it."
        )
    return section.max_gap / market.scale


def _check_near(segments: Segments, market: Market, file: str) -> None:
    if not len(segments):
        raise InputError(f"{file}: its lines have no length. Give a file of roads.")
    box = shapely.envelope(market.outline)
    if not len(segments.tree.query(box.buffer(_width(market)), predicate="intersects")):
        raise InputError(f"{file}: none of its roads is near the market. Check its coordinates and its CRS.")


def _stubs(network: Network, land: Land, section: TravelSection, market: Market, file: str) -> Bools:
    """(segments,): those of the short pieces that are cut off from the rest, unless one is an island's main road."""
    segments = network.segments
    piece = np.unique(network.edges().parts[segments.between[:, 0]], return_inverse=True)[1]
    length = np.bincount(piece, segments.length)
    if len(length) == 1:
        return np.zeros(len(segments), dtype=bool)
    usual = min(_STUB_IN_METRES * _metre(market), _STUB_SHARE * length.max())
    short = length < (usual if section.max_stub is None else section.max_stub / market.scale)
    short[length.argmax()] = False
    part, segment = land.roads(segments)
    longest_first = np.argsort(-length[piece[segment]], kind="stable")
    short[piece[segment[longest_first[np.unique(part[longest_first], return_index=True)[1]]]]] = False
    unit, span = market.distance_unit or "units", length * market.scale
    if count := short.sum():
        pieces = "1 short piece that meets" if count == 1 else f"{count:,} short pieces that meet"
        note(f"{file}: left out {pieces} no other road, {number(span[short].sum())} {unit} in all.")
    if (~short).sum() > 1:
        note(
            f"{file}: the roads form {(~short).sum():,} networks with no way between them, the shortest of "
            f"{number(span[~short].min())} {unit}. If those are not islands, raise travel.max_gap or travel.max_stub."
        )
    return short[piece]


def _legs(points: Floats, segments: Segments, usable: Ints, land: Land) -> _Legs:
    """To the nearest point of a usable road; but from one piece of land, never to another."""

    def nearest(points: Floats, among: Ints) -> tuple[Ints, Floats, Floats]:
        tree = segments.tree if len(among) == len(segments) else shapely.STRtree(segments.tree.geometries[among])
        segment = among[tree.query_nearest(shapely.points(points), all_matches=False)[1]]
        return segment, *segments.nearest_place(segment, points)

    segment, place, length = nearest(points, usable)
    home, reached = land.under(points), land.under(segments.point_at(segment, place))
    if (over_water := (home != reached) & (home != NOWHERE) & (reached != NOWHERE)).any():
        part, on_part = land.roads(segments.take(usable))
        length[over_water] = np.inf
        for own in np.intersect1d(home[over_water], part):
            here = over_water & (home == own)
            segment[here], place[here], length[here] = nearest(points[here], np.sort(usable[on_part[part == own]]))
    return _Legs(home, segment, place, length)


def _trips(network: Network, legs: _Legs, straight: Floats) -> Floats:
    """(sites, cells), as is `straight`. The `legs` are those of the sites and then of the cells."""
    sites, pace = len(straight), network.segments.pace
    off_road = float(pace.max())
    network, node = network.cut(legs.segment, legs.place)
    site_leg, cell_leg = legs.length[:sites, None], legs.length[sites:]
    trips = shortest_paths(network.edges(pace, off_road), node[:sites], node[sites:]) + off_road * (site_leg + cell_leg)

    # Neighbours, who are nearer to each other than to a road, go straight if nothing suggests a barrier between them.
    site_land, cell_land = legs.land[:sites, None], legs.land[sites:]
    roadless = np.isinf(site_leg) | np.isinf(cell_leg)
    same_land = (site_land == cell_land) | (((site_land == NOWHERE) | (cell_land == NOWHERE)) & ~roadless)
    direct = same_land & (straight <= np.maximum(site_leg, cell_leg))
    if len(rows := np.flatnonzero((direct & ~roadless).any(axis=1))):
        allowed = _ROUND_A_CORNER * (site_leg[rows] + cell_leg)
        limit = allowed[(direct & ~roadless)[rows]].max()
        direct[rows] &= shortest_paths(network.edges(), node[rows], node[sites:], limit) <= allowed
    return np.where(direct, np.minimum(trips, off_road * straight), trips)
