"""Trips by the shortest path on a file of road lines. docs/guides/travel.md gives the rules."""

from typing import NamedTuple

import numpy as np
import shapely

from abm.market.globe import METRES
from abm.market.polygon import Market
from abm.market.world import Travel
from equilibrium.errors import InputError, note
from equilibrium.types import Bools, Floats, Ints
from equilibrium.wording import number
from scenarios.city.geography.placement import placed
from scenarios.city.schema import TravelSection
from scenarios.city.travel.attributes.classes import CLASS_HEADERS, Mode, has_frontage, usable_roads
from scenarios.city.travel.attributes.directions import open_directions
from scenarios.city.travel.attributes.speeds import road_speeds
from scenarios.city.travel.attributes.tags import levels, marks_every_junction
from scenarios.city.travel.graph import Edges, Network, shortest_paths
from scenarios.city.travel.junctions import join_crossings, join_ends
from scenarios.city.travel.land import NOWHERE, Land
from scenarios.city.travel.segments import Segments
from scenarios.reading.source import DataFile
from scenarios.reading.table import Table, folded

_IN_UNIT_OF_SPEED = {"m": 1e-3, "ft": 1 / 5280}  # speeds are in kilometres or miles an hour
_FASTEST_WALK = 7.0  # km/h
_UNUSUALLY_SLOW = 2.5  # times the median pace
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
    """The trips from the market's cells to `sites` (sites, 2)."""
    segments = _segments(table, section, market)
    _check_near(segments, market, table.file)
    gap = _gap(section, market)
    network, is_surveyed = Network.of(segments), marks_every_junction(table)
    # In a surveyed network a near miss is no slip, and mending it could open a way round the one-way streets.
    if section.max_gap or not (is_surveyed and np.isinf(segments.pace).any()):
        network = join_ends(network, gap)
    network = join_crossings(network, section.crossings, gap, table.file, is_surveyed=is_surveyed)
    land = Land(market.outline, gap)
    is_stub = _stubs(network, land, section, market, table.file)
    no_way_in, no_way_out = _one_way_stubs(network, section, market)
    if length := market.scale * segments.length[~is_stub & (no_way_in | no_way_out)].sum():
        note(
            f"{table.file}: {number(length)} {market.distance_unit or 'units'} of road, in short stretches, has no way "
            "in or no way out by the one-way streets. Its neighbours use the next road, unless travel.max_stub = 0."
        )
    of_sites, moved_sites = _legs_to_frontage(sites, segments, ~is_stub & ~no_way_in, land, gap)
    of_cells, moved_cells = _legs_to_frontage(market.points, segments, ~is_stub & ~no_way_out, land, gap)
    if moved := moved_sites + moved_cells:
        note(
            f"{table.file}: the nearest road of {moved:,} of the sites and cells is a motorway, a bridge or a tunnel, "
            'so the next street is joined instead. To join any line, set travel.mode = "any".'
        )
    legs = _Legs._make(map(np.append, of_sites, of_cells))
    straight = market.distances(sites, market.points) / market.scale
    return Travel(
        length=_trips(network, legs, straight, _leg_pace(segments, section, market, table.file)),
        roads=segments.coordinates[~is_stub],
        stubs=segments.coordinates[is_stub],
        legs=market.scale * legs.length[len(sites) :],
    )


def _segments(table: Table, section: TravelSection, market: Market) -> Segments:
    """Of the lines that shoppers can use."""
    mode = _mode(section, market)
    if section.mode or not _chooses_classes(section):
        table = usable_roads(table, mode)
    is_open = open_directions(table, False if mode == "walk" and not section.oneway_column else section.oneway_column)
    if not (used := is_open[:, 0] | is_open[:, 1]).all():
        table, is_open = table.take(used), is_open[used]
    pace = np.where(is_open, _pace(table, section, market), np.inf)
    frontage = has_frontage(table) | (mode == "any")
    return Segments.of(placed(table, market).to_numpy(), pace, levels(table), frontage)


def _chooses_classes(section: TravelSection) -> bool:
    """Whether the scenario's `where` lists the classes of road that it wants, which may well include footways."""
    where = section.roads.where if isinstance(section.roads, DataFile) else None
    return any(folded(column) in CLASS_HEADERS for column in where or ())


def _in_miles(market: Market) -> bool:
    return market.distance_unit in ("mi", "ft")


def _mode(section: TravelSection, market: Market) -> Mode:
    """By default people drive, unless their one speed is that of a walk."""
    if section.mode or section.speed_column or not (section.speed and market.distance_unit):
        return section.mode or "drive"
    return "walk" if section.speed * METRES["mi" if _in_miles(market) else "km"] <= 1000 * _FASTEST_WALK else "drive"


def _pace(table: Table, section: TravelSection, market: Market) -> Floats | float:
    """(rows, 2) or one for all: units of trip in one unit of the coordinates."""
    speed: Floats | float | None = section.speed
    if section.speed_column:
        speed = road_speeds(table, section.speed_column, section.speed, in_miles=_in_miles(market))
    return market.scale if speed is None else _pace_at_unit_speed(market) / speed


def _pace_at_unit_speed(market: Market) -> float:
    return 60.0 * market.scale * _IN_UNIT_OF_SPEED.get(market.distance_unit, 1.0)


def _leg_pace(segments: Segments, section: TravelSection, market: Market, file: str) -> float:
    """By default that of the slowest road, so that a leg is never a short cut."""
    if section.leg_speed:
        return _pace_at_unit_speed(market) / section.leg_speed
    paces = segments.pace[np.isfinite(segments.pace)]
    if paces.max() > _UNUSUALLY_SLOW * np.median(paces):
        note(
            f"{file}: the legs from homes and stores to the road go at its lowest speed, which is only "
            f"{number(_pace_at_unit_speed(market) / paces.max())}. To choose another, set travel.leg_speed."
        )
    return float(paces.max())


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
    short = length < _longest_stub(section, market, length.max())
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


def _longest_stub(section: TravelSection, market: Market, longest_piece: float) -> float:
    if section.max_stub is None:
        return min(_STUB_IN_METRES * _metre(market), _STUB_SHARE * longest_piece)
    return section.max_stub / market.scale


def _one_way_stubs(network: Network, section: TravelSection, market: Market) -> tuple[Bools, Bools]:
    """(segments,) each: the short stretches with no way in from the main network, and those with no way out to it.

    The edge of an extract leaves many, where it cuts a one-way street.
    """
    segments = network.segments
    if np.isfinite(segments.pace).all():
        return np.zeros(len(segments), dtype=bool), np.zeros(len(segments), dtype=bool)
    edges, (one, other) = network.edges(link_pace=1.0), segments.between.T
    loop = edges.loops
    length = np.bincount(loop[one], segments.length * (loop[one] == loop[other]), edges.nodes)[loop]
    # The main network of each connected piece is its longest part in which one can get from anywhere to anywhere.
    longest_first = np.argsort(-length, kind="stable")
    mains = longest_first[np.unique(edges.parts[longest_first], return_index=True)[1]]
    limit = _longest_stub(section, market, length.max()) if length.any() else 0.0

    def stubs(edges: Edges) -> Bools:
        cut_off = ~edges.reached_from(mains)
        within = cut_off[edges.between].all(axis=1)
        stretch = Edges(edges.nodes, edges.between[within], edges.weight[within]).parts
        stretch, on_one = stretch[np.where(cut_off[one], one, other)], cut_off[one] | cut_off[other]
        return on_one & (np.bincount(stretch, segments.length * on_one)[stretch] < limit)

    return stubs(edges), stubs(edges.reversed())


def _legs_to_frontage(points: Floats, segments: Segments, usable: Bools, land: Land, gap: float) -> tuple[_Legs, int]:
    """The legs, and how many of them had to pass by a motorway, a bridge or a tunnel for the next street."""
    legs, moved = _legs(points, segments, np.flatnonzero(usable), land), 0
    beside = np.flatnonzero(~segments.has_frontage[legs.segment] & (legs.length > gap))
    if len(beside) and len(streets := np.flatnonzero(usable & segments.has_frontage)):
        to_street = _legs(points[beside], segments, streets, land)
        found = np.isfinite(to_street.length)
        for values, better in zip(legs, to_street, strict=True):
            values[beside[found]] = better[found]
        moved = int(found.sum())
    return legs, moved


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


def _trips(network: Network, legs: _Legs, straight: Floats, off_road: float) -> Floats:
    """(sites, cells), as is `straight`. The `legs` are those of the sites and then of the cells."""
    sites = len(straight)
    network, node = network.cut(legs.segment, legs.place)
    site_leg, cell_leg = legs.length[:sites, None], legs.length[sites:]
    # People go from the cells to the sites, so from the sites the streets are followed backwards.
    trips = shortest_paths(network.edges(off_road).reversed(), node[:sites], node[sites:])
    trips += off_road * (site_leg + cell_leg)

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
