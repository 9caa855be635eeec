"""Trips from the user's own table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shapely import Point

from abm.market.snapshot import Snapshot
from equilibrium.errors import ChainstoreWarning, InputError
from scenarios.city.scenario import load_scenario
from tests.support.city import city
from tests.support.worlds import duopoly, firm, load_world, write_geojson

TIMES = [[1.5, 4, 9], [8, 5, 0]]
LONG = "zone,site,time\n0101,west,1.5\n0102,west,4\n0201,west,9\n0101,east,8\n0102,east,5\n0201,east,0\n"
WIDE = "zone,east,west\n0201,0,9\n0101,8,1.5\n0102,5,4\n"


def world_of(folder, text, *, market=None, zones=None, **travel):
    (folder / "trips.csv").write_text(text, "utf-8")
    travel = {"table": "trips.csv", "unit": "minutes"} | travel
    return load_scenario(city(folder, zones=zones, market={"name_column": "id"} | (market or {}), travel=travel)).world


@pytest.mark.filterwarnings("error::equilibrium.errors.ChainstoreWarning")
@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (LONG, {}),
        (LONG.replace("zone,site,time", "Origin,Destination,Travel Time"), {}),
        (LONG.replace("zone,site,time", "from_id,to_id,travel_time_p50"), {}),
        (LONG.replace("zone,site,time", "a,b,c"), {"zone_column": "a", "site_column": "b"}),
        (LONG.replace(",", ";").replace(".", ","), {}),
        (WIDE, {}),
        (WIDE.replace("zone", "Bezirk"), {}),
        (WIDE.replace("zone", ""), {}),
        ("store,0101,0102,0201\nwest,1.5,4,9\neast,8,5,0\n", {}),
    ],
)
def test_long_and_wide_tables_give_the_same_trips(tmp_path, text, keys):
    world = world_of(tmp_path, text, **keys)
    assert_array_equal(world.trip_length, TIMES)
    assert world.trip_unit == world.setting.trip_unit == "minutes"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("\n0", "\n"), '"101" are matched to zones such as "0101"'),
        (WIDE.replace("east", "EAST"), '"EAST" are matched to sites such as "east"'),
        (LONG + "0102,east,5\n", "row 8 repeats an earlier one"),
        (LONG + "0999,east,5\n", '"0999" is no zone'),
        (LONG + "0101,north,5\n", '"north" is no site'),
    ],
)
def test_what_is_repaired_or_left_out_gets_a_note(tmp_path, text, message):
    with pytest.warns(ChainstoreWarning, match=message):
        assert_array_equal(world_of(tmp_path, text).trip_length, TIMES)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (LONG + "0102,east,6\n", {}, 'zone "0102" to site "east" is 5 in row 6 and 6 in row 8'),
        (WIDE + "102,5,3\n", {}, 'zone "0102" to site "west" is 4 in row 4 and 3 in row 5'),
        (LONG.replace("east,5", "east,-5"), {}, '"-5" in row 6'),
        (LONG.replace("east,5", "east,soon"), {}, '"soon" in row 6'),
        (LONG.replace("0102,east,5\n", ""), {}, 'no trip from zone "0102" to site "east"'),
        (WIDE.replace(",5,", ",,"), {}, 'no trip from zone "0102" to site "east"'),
        (LONG.replace("east", "eest"), {"missing": "unreachable"}, 'lacks the site "east", and has "eest"'),
        (LONG.replace("zone,site,time", "a,b,c"), {}, "set `zone_column`, `site_column` and `time_column`"),
        ("zone,site,time,distance\n0101,west,1,2\n", {}, "Set `time_column`"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*are matched to zones")
def test_a_table_that_leaves_doubt_is_refused(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=f"travel.table: trips.csv.*{message}"):
        world_of(tmp_path, text, **keys)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (WIDE.replace("5,4", "Inf,inf"), {}),
        (WIDE.replace("5,4", ","), {"missing": "unreachable"}),
        (WIDE.replace("0102,5,4\n", ""), {"missing": "unreachable"}),
        (WIDE.replace("0102,5,4\n", ""), {"zones": {"people": [30, 0, 20]}}),
    ],
)
@pytest.mark.filterwarnings("ignore:10 people can reach no site")
def test_a_pair_may_be_unreachable(tmp_path, text, options):
    assert_array_equal(world_of(tmp_path, text, **options).trip_length, [[1.5, np.inf, 9], [8, np.inf, 0]])


def test_ids_that_differ_only_in_their_zeros_stay_apart(tmp_path):
    text = "zone,east,west\n001,0,9\n1,8,1.5\n01,5,4\n"
    assert_array_equal(world_of(tmp_path, text, zones={"id": ["1", "01", "001"]}).trip_length, TIMES)


def test_the_cells_of_a_zone_share_its_trips(tmp_path):
    with pytest.warns(ChainstoreWarning, match="All the cells of a zone take its trips"):
        world = world_of(tmp_path, LONG, market={"grid": [7, 2]})
    assert len(world.market.points) > 6
    assert_array_equal(world.trip_length, np.array(TIMES)[:, world.market.cell_zone])


def test_a_table_of_straight_lines_gives_the_same_prices_as_none(tmp_path):
    plain = load_scenario(city(tmp_path)).world
    table = pd.DataFrame(plain.trip_length.T, pd.Index(["0101", "0102", "0201"], name="zone"), ["west", "east"])
    tabled = world_of(tmp_path, table.to_csv(), unit="km")
    before, after = (Snapshot(world, world.industry.start, 0).stores for world in (plain, tabled))
    assert_allclose(after[["price", "demand"]], before[["price", "demand"]], rtol=1e-12)


@pytest.mark.filterwarnings("ignore::equilibrium.errors.ChainstoreWarning")
def test_a_published_workbook_of_travel_times_is_read(tmp_path, shared):
    file = shared / "data/survey/Wieland2015.xlsx"
    expected = pd.read_excel(file, engine="calamine").pivot(index="Zielort", columns="Quellort", values="Dist_Min2")
    write_geojson(tmp_path / "zones.geojson", [Point(k, k % 3) for k in range(19)], id=list(range(1, 20)))
    columns = {"zone_column": "Quellort", "site_column": "Zielort", "time_column": "Dist_Min2"}
    document = duopoly(
        market={"bounds": None, "grid": None, "zones": "zones.geojson", "name_column": "id", "crs": "none"},
        travel={"table": {"path": str(file), "sheet": "interactionmatrix"}, "unit": "minutes", **columns},
        sites=[{"name": name, "x": place, "y": 1} for place, name in enumerate(expected.index)],
        firms=[firm("A")],
    )
    assert_allclose(load_world(tmp_path, document).trip_length, expected)
