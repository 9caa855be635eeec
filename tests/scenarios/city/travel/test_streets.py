"""One-way streets, speed limits and the other tags of road files, against trips worked out on paper and by networkx."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import tomlkit
from numpy.testing import assert_allclose
from shapely import LineString, Point

from equilibrium.errors import ChainstoreWarning, InputError
from scenarios.city.scenario import load_scenario
from scenarios.city.travel.attributes.directions import open_directions
from scenarios.city.travel.attributes.speeds import road_speeds
from scenarios.reading.table import Table
from tests.support.city import city
from tests.support.roads import road_trips

pytestmark = pytest.mark.filterwarnings("ignore::equilibrium.errors.ChainstoreWarning")
INF, MILE = np.inf, 1.609344
BLOCK = [list(side) for side in pairwise([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])]
"""Drawn anticlockwise."""
CROSS = [[(0, 0), (4, 0)], [(2, -2), (2, 2)]]
ARROWS = {">": [True, False], "<": [False, True], "=": [True, True], "x": [False, False]}


def table(**columns):
    return Table("roads.csv", pd.DataFrame(columns).rename(index=lambda row: row + 2))


def round_the_block(folder, columns, roads=BLOCK, **travel):
    """From the corners beside the store, which stands at (0, 0)."""
    return road_trips(folder, roads, [(1, 0), (0, 1)], [(0, 0)], columns=columns, travel=travel)[0]


@pytest.mark.parametrize(
    ("oneway", "travel", "trips"),
    [
        ("yes", {}, [3, 1]),
        ("-1", {}, [1, 3]),
        ("yes", {"oneway_column": False}, [1, 1]),
        ("yes", {"mode": "walk"}, [1, 1]),
        ("yes", {"speed": 5}, [12, 12]),
        ("yes", {"speed": 30}, [6, 2]),
    ],
)
def test_a_trip_goes_from_home_to_the_store_and_only_walkers_go_against_the_traffic(tmp_path, oneway, travel, trips):
    assert_allclose(round_the_block(tmp_path, {"oneway": [oneway] * 4}, **travel), trips)


@pytest.mark.parametrize(
    ("columns", "arrows"),
    [
        ({"oneway": ["yes", "true", "1", "-1", "reverse", "no", "", None, "alternating"]}, ">>><<===="),
        ({"One_Way": [True, False]}, ">="),
        ({"oneway": [1.0, 0.0, -1.0, np.nan]}, ">=<="),
        ({"oneway": ["[False, True]", [True, False], ["no"]]}, ">>="),
        ({"ONEWAY": ["Y", "N", " y "]}, ">=>"),
        ({"ONEWAY": ["FT", "TF", "B", "", "N"]}, "><==x"),
        ({"ONEWAY": ["FT", "TF", "N", "N"]}, "><=="),
        ({"oneway": ["F", "T", "B"]}, "><="),
        ({"oneway": ["F", "T"], "fclass": ["primary"] * 2}, "><"),
        ({"DIR_TRAVEL": ["F", "T"]}, "><"),
        ({"Dir": [1, -1, 0]}, "><="),
        ({"direction": ["From-To", "To-From", "Both"]}, "><="),
        ({"direction": ["N", "S", "E"]}, "==="),
        ({"direction": ["0", "1"]}, "=="),
        ({"junction": ["roundabout", "roundabout", "roundabout", ""], "oneway": ["", "no", "-1", ""]}, ">=<="),
        ({"highway": ["motorway", "motorway", "trunk"], "oneway": [None, "no", None]}, ">=="),
        ({"highway": ["motorway", "primary"]}, ">="),
        ({"highway": ["primary"] * 3, "oneway": ["yes", "no", "ask Jo"]}, ">=="),
    ],
)
def test_the_usual_spellings_of_a_direction_are_read(columns, arrows):
    assert open_directions(table(**columns), None).tolist() == [ARROWS[arrow] for arrow in arrows]


@pytest.mark.parametrize(
    ("values", "message"),
    [(["yes", "east"], '"east" in row 3.*oneway_column = false'), (["T", "F"], "true and false, or to and from")],
)
def test_a_direction_that_is_in_doubt_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        open_directions(table(oneway=values), None)


def test_a_column_of_directions_may_have_any_name(tmp_path):
    assert_allclose(round_the_block(tmp_path, {"sens": ["TF"] * 4}, oneway_column="sens"), [1, 3])


@pytest.mark.parametrize("tagged", [{"oneway": [True, *[False] * 6], "reversed": [False] * 4 + [True] * 3}, {}])
def test_each_edge_of_a_directed_graph_has_its_own_direction_and_speed(tmp_path, tagged):
    roads = [*BLOCK, *(side[::-1] for side in BLOCK[1:])]
    columns = {"u": [0, 1, 2, 3, 2, 3, 0], "v": [1, 2, 3, 0, 1, 2, 3], "speed_kph": [60] * 3 + [20] + [120] * 3}
    assert_allclose(round_the_block(tmp_path, columns | tagged, roads, speed_column="speed_kph"), [5, 2.0 + 1])


def test_an_undirected_graph_has_one_row_for_a_two_way_street(tmp_path):
    columns = {"u": [0, 1, 2, 3], "v": [1, 2, 3, 0], "oneway": [False] * 4, "reversed": [True, False] * 2}
    assert_allclose(round_the_block(tmp_path, columns), [1, 1])


def test_a_home_at_a_junction_may_leave_by_any_street(tmp_path):
    ends = [(1, 0), (0, 1), (-1, 0), (0, -1)]
    trips = road_trips(tmp_path, [[(0, 0), end] for end in ends], [(0, 0)], ends, columns={"oneway": ["yes"] * 4})
    assert_allclose(trips, 1)


@pytest.mark.parametrize("seed", range(4))
def test_random_one_way_streets_give_the_paths_of_networkx(tmp_path, seed):
    rng = np.random.default_rng(seed)
    nodes, graph = list(map(tuple, rng.uniform(0, 10, (12, 2)))), nx.MultiDiGraph()
    pairs = [*pairwise(range(12)), *(rng.choice(12, 2, replace=False) for _ in range(12))]
    roads = [[nodes[one], *map(tuple, rng.uniform(0, 10, (rng.integers(3), 2))), nodes[other]] for one, other in pairs]
    speeds, oneway = rng.uniform(10, 60, len(roads)), rng.choice(["yes", "-1", "no"], len(roads))
    places = [LineString(roads[at]).interpolate(rng.random(), normalized=True) for at in rng.integers(23, size=9)]
    points = [*(place.coords[0] for place in places), *nodes[:2]]
    for road, speed, way in zip(roads, speeds, oneway, strict=True):
        for line in map(LineString, pairwise(road)):
            on_it = (point for point in points if line.distance(Point(point)) < 1e-9)
            for ends in pairwise(sorted({*line.coords, *on_it}, key=lambda stop: line.project(Point(stop)))):
                arcs = {"yes": [ends], "-1": [ends[::-1]], "no": [ends, ends[::-1]]}[way]
                graph.add_edges_from(arcs, weight=60 * LineString(ends).length / speed)
    homes, sites = (points[:8], points[8:]) if seed % 2 else (points[8:], points[:8])
    from_home = [nx.single_source_dijkstra_path_length(graph, home) for home in homes]
    travel = {"speed_column": "speed", "crossings": "overpasses", "max_gap": 1e-9, "max_stub": 0}
    columns = {"speed": list(speeds), "oneway": list(oneway)}
    trips = road_trips(tmp_path, roads, homes, sites, columns=columns, travel=travel)
    assert_allclose(trips, [[lengths.get(site, INF) for lengths in from_home] for site in sites])


def test_a_one_way_street_that_the_extract_cuts_off_strands_nobody(tmp_path):
    roads = [[(0, 0), (2, 0), (8, 0), (20, 0)], [(2, 0), (2, 1)], [(8, 1), (8, 0)]]
    arguments, columns = (roads, [(2, 1), (8, 1), (0, 0)], [(8, 0.5), (2, 0.5)]), {"oneway": ["no", "yes", "yes"]}
    with pytest.warns(ChainstoreWarning, match="2 km of road, in short stretches, has no way in or no way out"):
        assert_allclose(road_trips(tmp_path, *arguments, columns=columns), [[7.5, 1.5, 8.5], [0.5, 7.5, 2.5]])
    trips = road_trips(tmp_path, *arguments, columns=columns, travel={"max_stub": 0})
    assert_allclose(trips, [[INF, 0.5, INF], [INF, 7.5, 2.5]])


@pytest.mark.parametrize(
    ("cell", "speed"),
    [
        ("50", 50),
        ("25 mph", 25 * MILE),
        ("25MPH", 25 * MILE),
        ("50 km/h", 50),
        ("10 knots", 18.52),
        ("['30', '50']", 40),
        ("[30,50]", 40),
        ("['30' '50']", 40),
        ("(2:30,50)", 40),
        ("30;50", 40),
        ("30|50|70", 50),
        (["30", "50"], 40),
        (np.array(["30"]), 30),
        ("['20 mph', '30 mph']", 25 * MILE),
        ("['signals', '80', nan]", 80),
        ("none", 130),
        ("walk", 5),
        ("DE:urban", 50),
        ("DE:rural", 100),
        ("RU:urban", 60),
        ("DE:zone30", 30),
        ("FR:zone:20", 20),
        ("GB:nsl_single", 60 * MILE),
        *((gap, 33) for gap in ("signals", "variable", "XX:odd", "", "None", None, np.nan, "0", "[]")),
    ],
)
def test_speed_limits_are_read_as_openstreetmap_and_osmnx_write_them(cell, speed):
    roads = table(maxspeed=[cell, "70 km/h"])
    assert_allclose(road_speeds(roads, "maxspeed", 33, in_miles=False), [[speed] * 2, [70] * 2])
    assert_allclose(road_speeds(roads, "maxspeed", 33 / MILE, in_miles=True)[0], speed / MILE)


@pytest.mark.parametrize(
    ("columns", "in_miles", "speed"),
    [
        ({"speed": [50]}, True, 50),
        ({"maxspeed": [50]}, True, 50),
        ({"maxspeed": [50], "highway": ["primary"]}, True, 50 / MILE),
        ({"speed_kph": [50]}, True, 50 / MILE),
        ({"Speed (mph)": [50]}, False, 50 * MILE),
        ({"speed": ["42,5"]}, False, 42.5),
        ({"maxspeed": ["fast"], "highway": ["primary"]}, False, 33),
    ],
)
def test_a_bare_number_is_in_the_unit_that_the_file_shows(columns, in_miles, speed):
    assert_allclose(road_speeds(table(**columns), next(iter(columns)), 33, in_miles=in_miles), speed)


def test_a_speed_that_cannot_be_read_is_refused():
    with pytest.raises(InputError, match=r'"fast" in row 3\. Give a number'):
        road_speeds(table(speed=[["30", "50"], "fast"]), "speed", 30, in_miles=False)


def test_each_side_of_a_road_may_have_its_own_limit(tmp_path):
    columns = {"maxspeed": ["30"] * 4, "maxspeed:backward": ["60", None, None, "120"]}
    assert_allclose(round_the_block(tmp_path, columns, speed_column="maxspeed"), [1, 2])


@pytest.mark.parametrize(
    ("first", "travel", "trip"),
    [
        ({"highway": "footway"}, {}, 3),
        ({"highway": None}, {}, 3),
        ({"highway": "['residential', 'steps']"}, {}, 3),
        ({"access": "private"}, {}, 3),
        ({"access": "no", "motor_vehicle": "destination"}, {}, 1),
        ({"highway": "footway"}, {"mode": "walk"}, 1),
        ({"highway": "motorway"}, {"mode": "walk"}, 3),
        ({"highway": "construction"}, {"mode": "any"}, 1),
    ],
)
def test_only_lines_that_are_open_to_the_shopper_are_used(tmp_path, first, travel, trip):
    columns = {key: [value] + [None] * 3 for key, value in first.items()}
    columns["highway"] = [first.get("highway", "service"), *["residential"] * 3]
    assert_allclose(round_the_block(tmp_path, columns, **travel)[0], trip)


def test_a_column_of_highway_numbers_leaves_out_nothing(tmp_path):
    assert_allclose(round_the_block(tmp_path, {"HIGHWAY": [None, "I-95", None, "US 1"]}), [1, 1])


@pytest.mark.parametrize(
    ("columns", "trip"),
    [
        ({"bridge": ["no", "yes"]}, INF),
        ({"tunnel": ["T", "F"]}, INF),
        ({"highway": ["primary"] * 2, "layer": [None, "-1"]}, INF),
        ({"osm_id": [1, 2]}, INF),
        ({"bridge": ["F", "F"]}, 4),
        ({"Layer": [1, 2]}, 4),
    ],
)
def test_a_bridge_or_a_tunnel_does_not_meet_the_road_that_it_crosses(tmp_path, columns, trip):
    assert_allclose(road_trips(tmp_path, CROSS, [(2, 2), (4, 0)], [(0, 0)], columns=columns), [[trip, 4]])


@pytest.mark.parametrize(
    ("roads", "trip"),
    [([[(2, 2), (2, 0)], [(2, 0), (2, -2)]], INF), ([[(2, 3), (2, 2)], [(2, 2), (2, 0.001)]], 4)],
)
def test_a_bridge_meets_a_road_where_it_ends_but_not_where_its_line_is_split(tmp_path, roads, trip):
    columns = {"bridge": [None, "yes", "yes"]}
    trips = road_trips(tmp_path, [CROSS[0], *roads], [(2, 2), (4, 0)], [(0, 0)], columns=columns)
    assert_allclose(trips, [[trip, 4]])


@pytest.mark.parametrize("tags", [{"highway": ["primary", "motorway"]}, {"tunnel": [None, "yes"]}])
def test_nobody_joins_a_motorway_or_a_tunnel_from_beside_it(tmp_path, tags):
    roads, columns = [[(0, 0), (10, 0)], [(10, 0), (10, 1), (0, 1)]], {"highway": ["primary"] * 2} | tags
    assert_allclose(road_trips(tmp_path, roads, [(5, 0.9), (9, 0)], [(0, 0)], columns=columns), [[5.9, 9]])


def test_lanes_that_run_close_together_in_a_surveyed_network_are_not_joined(tmp_path):
    roads = [list(ends) for ends in pairwise([(0, 0), (1, 0), (2, 0), (2, 0.001), (1, 0.001), (0, 0.001), (0, 0)])]
    columns = {"osm_id": list(range(6)), "oneway": ["yes"] * 6}
    assert_allclose(
        road_trips(tmp_path, roads, [(0.5, 0), (1.5, 0)], [(0.5, 0.001)], columns=columns), [[3.001, 2.001]]
    )


def test_one_very_slow_road_need_not_slow_every_leg(tmp_path):
    arguments, columns = (BLOCK, [(1, -1), (1, 0)], [(0, 0)]), {"maxspeed": ["60", "60", "walk", "60"]}
    with pytest.warns(ChainstoreWarning, match="lowest speed, which is only 5"):
        trips = road_trips(tmp_path, *arguments, columns=columns, travel={"speed_column": "maxspeed"})
    assert_allclose(trips, [[12 + 1, 1]])
    trips = road_trips(tmp_path, *arguments, columns=columns, travel={"speed_column": "maxspeed", "leg_speed": 30})
    assert_allclose(trips, [[2 + 1, 1]])


def test_an_openstreetmap_file_gives_the_drive_round_a_one_way_block(tmp_path):
    corners = [(10.004, 50.004), (10.015, 50.004), (10.015, 50.008), (10.004, 50.008)]
    ways = [
        ([1, 2, 3], {"highway": "primary", "oneway": "yes", "maxspeed": "DE:urban"}),
        ([1, 4, 3], {"highway": "residential", "oneway": "-1", "maxspeed": "25 mph"}),
        ([1, 2], {"highway": "footway"}),
        ([1, 3], {"waterway": "stream"}),
    ]
    text = "".join(f'<node id="{at}" lon="{lon}" lat="{lat}"/>' for at, (lon, lat) in enumerate(corners, 1))
    for at, (nodes, tags) in enumerate(ways, 1):
        parts = [*(f'<nd ref="{node}"/>' for node in nodes), *(f'<tag k="{key}" v="{tags[key]}"/>' for key in tags)]
        text += f'<way id="{at}">{"".join(parts)}</way>'
    (tmp_path / "map.osm").write_text(f'<?xml version="1.0"?><osm version="0.6">{text}</osm>', "utf-8")
    world = load_scenario(city(tmp_path, travel={"roads": "map.osm", "speed_column": "maxspeed"})).world
    east, north = 71.69, 111.23  # km in a degree there
    minutes = 60 * (0.003 * north / 50 + (0.011 * east + 0.004 * north) / (25 * MILE))
    assert_allclose(world.trip_length[0, 1], minutes, rtol=1e-3)  # from the middle zone, at (10.015, 50.005)


@pytest.mark.parametrize(
    ("header", "value"), [("one_way_flag", 1), ("Einbahn", "ja"), ("sens_unique", "oui"), ("oneway", "One-Way")]
)
def test_other_headers_and_languages_mark_one_way_streets_too(header, value):
    assert open_directions(table(**{header: [value]}), None).tolist() == [ARROWS[">"]]


@pytest.mark.parametrize(("header", "value"), [("direction", "One Way"), ("two_way", "no"), ("ONEWAYSTR", "NB")])
def test_one_way_streets_that_cannot_be_followed_are_not_passed_over_in_silence(header, value):
    with pytest.warns(ChainstoreWarning, match=f'"{header}" may mark one-way streets'):
        assert open_directions(table(**{header: [value]}), None).all()


def test_a_one_way_street_for_bicycles_does_not_bind_cars():
    assert open_directions(table(**{"oneway:bicycle": ["yes"]}), None).all()


def test_footways_that_the_scenario_asks_for_are_used(tmp_path):
    round_the_block(tmp_path, {"highway": ["footway", *["residential"] * 3]})
    file = tmp_path / "scenario.toml"
    document = tomlkit.parse(file.read_text())
    assert_allclose(load_scenario(file).world.trip_length[0], [3, 1])
    roads = {"path": document["travel"]["roads"], "where": {"highway": ["footway", "residential"]}}
    file.write_text(tomlkit.dumps(document.unwrap() | {"travel": {"roads": roads}}))
    assert_allclose(load_scenario(file).world.trip_length[0], [1, 1])


def test_a_note_tells_when_tags_change_how_roads_are_joined(tmp_path):
    columns = {"highway": ["primary", "residential"], "bridge": ["yes", ""]}
    with pytest.warns(ChainstoreWarning) as notes:
        road_trips(tmp_path, CROSS, [(0.5, 0.1), (2, 1)], [(2, 2)], columns=columns)
    said = " ".join(str(one.message) for one in notes)
    assert "on different levels" in said
    assert "the nearest road of 1 of the sites and cells" in said
