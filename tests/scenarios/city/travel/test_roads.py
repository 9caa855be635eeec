"""Trips by road, against paths worked out on paper and by networkx."""

from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from shapely import LineString, MultiLineString, Point, box

from equilibrium.errors import ChainstoreWarning, InputError
from scenarios.city.scenario import load_scenario
from tests.support.city import city
from tests.support.roads import BANKS, BRIDGE, road_trips
from tests.support.worlds import duopoly, load_world, write_geojson

pytestmark = pytest.mark.filterwarnings("ignore::equilibrium.errors.ChainstoreWarning")
INF = np.inf
CROSS = [[(0, 0), (4, 0)], [(2, -2), (2, 2)]]


def test_a_river_is_crossed_by_its_bridge_and_the_legs_to_the_road_count(tmp_path):
    trips = road_trips(tmp_path, [*BANKS, BRIDGE], [(2, 1.5), (3, -1.25)], [(2, -1.1)])
    assert_allclose(trips, [[0.5 + 8 + 2 + 8 + 0.1, 0.25 + 1 + 0.1]])


def test_without_a_bridge_the_other_bank_is_unreachable(tmp_path):
    with pytest.warns(ChainstoreWarning, match='10 people can reach no site.*zone "1"'):
        assert_allclose(road_trips(tmp_path, BANKS, [(2, 1), (3, -1)], [(2, -1)]), [[INF, 1]])


def test_trips_on_a_grid_of_streets_are_manhattan_distances(tmp_path):
    rng = np.random.default_rng(0)
    streets = [line for k in range(7) for line in ([(k, 0), (k, 6)], [(0, k), (6, k)])]
    homes = np.column_stack([rng.integers(0, 7, 30), rng.uniform(0, 6, 30)])
    sites = np.column_stack([rng.uniform(0, 6, 5), rng.integers(0, 7, 5)])
    with pytest.warns(ChainstoreWarning, match="in 25 places. Such crossings are taken as junctions"):
        assert_allclose(road_trips(tmp_path, streets, homes, sites), np.abs(sites[:, None] - homes).sum(axis=2))


@pytest.mark.parametrize("seed", range(6))
def test_a_random_network_gives_the_paths_of_networkx(tmp_path, seed):
    rng = np.random.default_rng(seed)
    nodes, graph = list(map(tuple, rng.uniform(0, 10, (14, 2)))), nx.Graph()
    pairs = [*pairwise(range(14)), *rng.integers(0, 14, (6, 2))]
    roads = [[nodes[one], *map(tuple, rng.uniform(0, 10, (rng.integers(3), 2))), nodes[other]] for one, other in pairs]
    roads = [road for road in roads if len(set(road)) > 2 or road[0] != road[-1]]
    speeds = rng.uniform(10, 60, len(roads))
    pieces = [(LineString(ends), speed) for road, speed in zip(roads, speeds, strict=True) for ends in pairwise(road)]
    places = [pieces[at][0].interpolate(rng.random(), normalized=True) for at in rng.integers(len(pieces), size=11)]
    for line, speed in pieces:
        stops = [*line.coords, *(place.coords[0] for place in places if line.distance(place) < 1e-9)]
        for one, other in combinations(stops, 2):
            minutes = 60 * Point(one).distance(Point(other)) / speed
            graph.add_edge(one, other, weight=min(minutes, graph.get_edge_data(one, other, {"weight": INF})["weight"]))
    points = [place.coords[0] for place in places]
    homes, sites = (points[:8], points[8:]) if seed % 2 else (points[:3], points[3:])
    expected = [[nx.dijkstra_path_length(graph, site, home) for home in homes] for site in sites]
    travel = {"speed_column": "speed", "crossings": "overpasses", "max_gap": 1e-9}
    assert_allclose(road_trips(tmp_path, roads, homes, sites, columns={"speed": list(speeds)}, travel=travel), expected)


def test_repeated_segments_repeated_vertices_and_multilines_change_nothing(tmp_path):
    roads = [MultiLineString(BANKS), BANKS[0][::-1], [(10, -1), (10, 0), (10, 0), (10, 1)], BRIDGE]
    assert_allclose(road_trips(tmp_path, roads, [(2, 1), (3, -1)], [(2, -1)]), [[18, 1]])


def test_the_parts_of_a_multiline_are_not_joined(tmp_path):
    assert_allclose(road_trips(tmp_path, [MultiLineString(BANKS)], [(2, 1), (3, -1)], [(2, -1)]), [[INF, 1]])


@pytest.mark.parametrize(("miss", "trip"), [(0, 8), (1e-3, 8), (-1e-3, 8), (0.02, INF)])
def test_a_t_junction_joins_even_if_it_misses_by_a_hair(tmp_path, miss, trip):
    roads = [*BANKS, [(5, -1), (5, 1 - miss)]]
    assert_allclose(road_trips(tmp_path, roads, [(2, 1), (3, -1)], [(2, -1)]), [[trip, 1]], atol=3e-3)
    assert_allclose(road_trips(tmp_path, roads, [(2, 1), (9, 1)], [(2, -1)], travel={"max_gap": 0.03})[0, 0], 8, 1e-3)


@pytest.mark.parametrize(("crossings", "trip"), [(None, 4), ("junctions", 4), ("overpasses", INF)])
def test_a_crossing_is_a_junction_or_an_overpass(tmp_path, crossings, trip):
    trips = road_trips(tmp_path, CROSS, [(2, 2), (4, 0)], [(0, 0)], travel={"crossings": crossings})
    assert_allclose(trips, [[trip, 4]])


def test_in_a_file_that_marks_its_junctions_a_bare_crossing_is_an_overpass(tmp_path):
    roads = [*CROSS, [(4, 0), (4, 2), (2, 2)], [(4, 0), (5, 0)], [(2, 2), (2, 3)]]
    with pytest.warns(ChainstoreWarning, match="in 1 place. Such crossings are taken as overpasses"):
        assert_allclose(road_trips(tmp_path, roads, [(2, 1), (4, 0)], [(0, 0)]), [[9, 4]])


def test_a_stub_strands_nobody(tmp_path):
    arguments = [BANKS[0], [(4, 2), (4.5, 2)]], [(4, 2.1), (9, 1)], [(1, 1)]
    with pytest.warns(ChainstoreWarning, match="left out 1 short piece .* 0.5 km"):
        assert_allclose(road_trips(tmp_path, *arguments), [[1.1 + 3, 8]])
    assert_allclose(road_trips(tmp_path, *arguments, travel={"max_stub": 0}), [[INF, 8]])


@pytest.mark.parametrize("island_roads", [[[(4.25, 3.5), (4.5, 3.5)]], []])
def test_an_island_is_unreachable_however_short_its_road(tmp_path, island_roads):
    homes, sites = [box(0, 0, 10, 2), box(4, 3, 5, 4)], [(1, 1), (4.25, 3.5)]
    assert_allclose(road_trips(tmp_path, [BANKS[0], *island_roads], homes, sites), [[4, INF], [INF, 0.25]])


def test_nobody_walks_over_water_to_a_nearer_road(tmp_path):
    roads = [[(0, 3), (10, 3)], [(0, -0.2), (10, -0.2)], [(10, 3), (10, -0.2)]]
    homes = [box(0, 0.1, 4, 0.5), box(0, 0.5, 11, 4), box(0, -2, 11, -0.1)]
    assert_allclose(road_trips(tmp_path, roads, homes, [(2, -0.2)])[0, 0], 2.7 + 8 + 3.2 + 8)


def test_neighbours_far_from_the_road_go_straight_but_not_across_the_river(tmp_path):
    trips = road_trips(tmp_path, [*BANKS, BRIDGE], [(2.3, 3.4), (2, 0.1), (2.2, -0.1)], [(2, 3), (2, -0.1)])
    assert_allclose(trips[0, 0], 0.5)
    assert_allclose(trips[1, 1:], [0.9 + 18 + 0.9, 0.2])


@pytest.mark.parametrize(("unit", "minutes"), [("km", 24.0), ("mi", 24.0), ("m", 0.024)])
def test_a_speed_turns_lengths_into_minutes(tmp_path, unit, minutes):
    options = {"travel": {"speed": 30, "max_gap": 0.001}, "market": {"distance_unit": unit}}
    assert_allclose(road_trips(tmp_path, BANKS[:1], [(0, 3), (5, 1)], [(10, 1)], **options)[0, 0], minutes)


def test_the_fastest_way_is_taken_and_legs_go_at_the_lowest_speed(tmp_path):
    roads, columns = [[(0, 0), (6, 0)], [(0, 0), (3, 4), (6, 0)]], {"Speed": [None, 60]}
    travel = {"speed_column": "speed", "speed": 20}
    with pytest.warns(ChainstoreWarning, match="no speed in row 1, so 20 stands in"):
        assert_allclose(
            road_trips(tmp_path, roads, [(-1, 0), (1, 0)], [(6, 0)], columns=columns, travel=travel), [[13, 13]]
        )


def test_roads_in_degrees_are_measured_on_the_ground(tmp_path):
    write_geojson(tmp_path / "roads.geojson", [LineString([(10, 50.005), (10.03, 50.005)])])
    world = load_scenario(city(tmp_path, travel={"roads": "roads.geojson"})).world
    east, north = 71.69, 111.23  # km in a degree there
    assert_allclose(world.trip_length[0, 1:], np.array([0.011, 0.021]) * east + 0.001 * north, rtol=1e-3)
    assert world.trip_unit == world.setting.trip_unit == "km"


@pytest.mark.parametrize(
    ("roads", "options", "message"),
    [
        ([[(500, 0), (501, 0)]], {}, "travel.roads: roads.geojson: none of its roads is near the market"),
        ([Point(1, 1)], {}, "Give a file of lines"),
        (BANKS, {"travel": {"max_gap": 5}}, "would bridge any river"),
        (BANKS, {"travel": {"speed_column": "v"}, "columns": {"v": [30, 0]}}, '"0" in row 2.*set `speed`'),
        (BANKS, {"travel": {"speed_column": "v", "speed": 9}, "columns": {"v": [30, -5]}}, '"-5" in row 2'),
        (BANKS, {}, "nobody can reach any site"),
    ],
)
def test_roads_that_cannot_be_used_are_refused(tmp_path, roads, options, message):
    with pytest.raises(InputError, match=message):
        road_trips(tmp_path, roads, [(2, 1), (3, 1)], [(2, -1)], **options)


@pytest.mark.parametrize(
    ("travel", "message"),
    [
        ({}, "either `roads` or `table`"),
        ({"roads": "a", "unit": "km"}, "`unit` goes only with `table`"),
        ({"table": "a", "unit": "km", "speed": 3}, "`speed` goes only with `roads`"),
        ({"table": "a"}, "give the `unit`"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(tmp_path, travel, message):
    with pytest.raises(InputError, match=message):
        load_world(tmp_path, duopoly(travel=travel))


def test_in_washington_the_anacostia_is_crossed_by_its_bridges(tmp_path, shared):
    data = shared / "data/washington"
    banks = [("arboretum", -76.972, 38.917), ("kenilworth", -76.941, 38.908)]
    document = duopoly(
        market={"bounds": None, "grid": None, "zones": str(data / "census-tracts-2010.geojson")},
        travel={"roads": str(data / "snow-emergency-roads.geojson")},
        sites=[{"name": name, "lon": lon, "lat": lat} for name, lon, lat in banks],
    )
    world = load_world(tmp_path, document)
    detour = world.trip_length / world.market.distances(world.site_points, world.market.points)
    assert 1 - 1e-9 <= detour.min() < np.median(detour) < 1.5
    assert np.isfinite(detour).all()
    assert detour[0, world.site_zone[1]] > 1.8
