"""Each message must name the file, the key and the remedy."""

import codecs
import math

import pytest
from shapely import Point, box

from abm.solving.cache import fingerprint
from equilibrium.errors import ChainstoreWarning, InputError
from scenarios.city.scenario import load_scenario
from tests.support.worlds import boom_and_bust, duopoly, firm, load_world, write_geojson, write_scenario

BUST, BOOM = boom_and_bust()
WEST = {"name": "west", "x": 0.4, "y": 0.5}
ZONES = [box(10, 50, 10.01, 50.01), box(10.01, 50, 10.02, 50.01)]
SHOPS = [Point(10.004, 50.004), Point(10.016, 50.006)]


def assert_refused(path, key, remedy):
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: ")
    assert key in message.removeprefix(str(path))
    assert remedy in message.removeprefix(str(path))


def only(**keys):
    return {"firms": [firm("A", **keys)]}


@pytest.mark.parametrize(
    ("sections", "key", "remedy"),
    [
        ({"consumers": {"travel_cots": 1}}, 'consumers: unknown key "travel_cots"', 'Did you mean "travel_cost"?'),
        ({"gmae": {"discount": 0.9}}, '"gmae"', 'Did you mean "game"?'),
        ({"game": None}, "game: is missing", "Add it"),
        ({"game": {"discount": 1}}, "game.discount", "must be below 1"),
        ({"game": {"discount": "0.9"}}, "game.discount", "without quotes"),
        ({"game": {"shock_scale": 0}}, "game.shock_scale", "must be above 0"),
        ({"game": {"shocks": "probit"}}, "game.shocks", "'logit' or 'normal'"),
        ({"format": 2}, "format", "Upgrade chainstore"),
        ({"consumers": {"travel_cost": math.nan}}, "consumers.travel_cost", "finite number"),
        ({"consumers": {"travel_cost": -1}}, "consumers.travel_cost", "0 or more"),
        ({"consumers": {"taste_dispersion": True}}, "consumers.taste_dispersion", "must be a number"),
        ({"population": [BUST, BOOM | {"next": [0.5, 0.6]}]}, 'population["boom"]: `next` sums to 1.1', "sum to 1"),
        ({"population": [BUST, BOOM | {"next": [1.5, -0.5]}]}, 'population["boom"].next[2]', "0 or more"),
        ({"population": [BUST, BOOM | {"next": [1]}]}, 'population["boom"].next', "give 2 chances"),
        ({"population": [BUST, BUST]}, 'population: "bust"', "its own name"),
        ({"population": [{"name": "p"}]}, 'population["p"]', "give `size`"),
        ({"population": [{"name": "p", "column": "people"}]}, 'population["p"]', "needs a market.zones file"),
        ({"population": 10}, "population", "[[double brackets]]"),
        ({"market": {"bounds": [0, 0, 0, 1]}}, "market: `bounds`", "[min x, min y, max x, max y]"),
        ({"market": {"zones": "zones.geojson"}}, "market", "exactly one of"),
        ({"market": {"grid": [0, 4]}}, "market.grid[1]", "1 or more"),
        ({"market": {"grid": [9000, 9000]}}, "market: a grid", "coarser"),
        ({"market": {"grid": None, "cell_size": 1e-6}}, "market: a grid", "larger `cell_size`"),
        ({"market": {"bounds": None, "boundary": [[0, 0], [1, 1], [1, 0], [0, 1]]}}, "market.boundary", "in order"),
        ({"market": {"bounds": [-77.1, 38.8, -76.9, 39], "crs": "EPSG:26985"}}, "market: the coordinates", "GeoJSON"),
        ({"sites": [WEST, WEST]}, 'sites: two sites are called "west"', "its own name"),
        ({"sites": [{"name": "west", "x": 1}]}, 'sites["west"]', "give `name`, `x` and `y`"),
        ({"sites": [{"name": "west", "lon": 1, "lat": 1}]}, 'sites["west"]', "set market.crs"),
        ({"firms": []}, "firms", "Add [[firms]]"),
        ({"firms": [firm("A"), firm("A")]}, 'firms: "A"', "its own name"),
        (only(sites=["wets"]), 'firms["A"]: sites: there is no site "wets"', 'Did you mean "west"?'),
        (only(stores=["north"]), 'firms["A"]: stores', 'Choose from "west", "east"'),
        (only(sites=["west", "west"]), 'firms["A"]: sites', "List it once"),
        (only(sites=[]), 'firms["A"]', "List `sites` or `stores`"),
        (only(quality={"west": 1}), 'firms["A"]: quality: there is no value for "east"', "Add one"),
        (only(fixed_cost={"west": 1, "east": math.inf}), 'firms["A"].fixed_cost.east', "finite number"),
        (only(entry_cost=[1, 2]), 'firms["A"].entry_cost', "must be a number"),
    ],
)
def test_a_bad_setting_is_refused(tmp_path, sections, key, remedy):
    assert_refused(write_scenario(tmp_path, duopoly(**sections)), key, remedy)


def centred_on(*mean):
    return {"population": [{"name": "p", "size": 5, "normal": {"mean": list(mean), "variance": [1, 1]}}]}


def mapped(folder, *, zones=ZONES, people=(30, 10), shops=SHOPS, names=("west", "east"), chains="AB", **sections):
    write_geojson(folder / "zones.geojson", zones, people=people)
    write_geojson(folder / "shops.geojson", shops, name=names, chain=chains)
    usual = {
        "population": [{"name": "now", "column": "people"}],
        "sites": [{"file": "shops.geojson", "firm_column": "chain"}],
    }
    market = {"bounds": None, "grid": None, "zones": "zones.geojson"} | sections.pop("market", {})
    return write_scenario(folder, duopoly(market=market, **usual | sections))


@pytest.mark.parametrize(
    ("changes", "key", "remedy"),
    [
        ({"market": {"zones": "zone.geojson"}}, "market.zones: there is no file", 'Did you mean "zones.geojson"?'),
        ({"market": {"zones": "scenario.toml"}}, "market.zones: scenario.toml", "Save it as GeoJSON"),
        ({"sites": [{"file": "zones.geojson"}]}, "sites[1]: zones.geojson", "Give a file of points"),
        ({"market": {"crs": "EPSG:4326"}}, "market: crs", "Name a projection"),
        ({"market": {"crs": "EPSG:3857"}}, "market: crs", "Name a local projection"),
        ({"market": {"crs": "Maryland?"}}, "market: crs", "Give a code"),
        ({"population": [{"name": "p", "column": "peple"}]}, 'zones.geojson has no column "peple"', '"people"?'),
        ({"people": [30, None]}, 'zones.geojson: column "people" has no value in row 2', "Give a number"),
        ({"people": [30, math.nan]}, 'column "people" has no value in row 2', "Give a number"),
        ({"people": [-666666666, 10]}, '"-666666666" in row 1', "set `missing`"),
        ({"people": [-5, 10]}, '"-5" in row 1', "0 or more"),
        ({"people": ["1,234", "10"]}, '"1,234" in row 1', "Set decimal"),
        ({"people": [True, False]}, 'column "people" has "True" in row 1', "Give a number"),
        ({"people": [0, 0]}, 'population["now"]', "Name another column"),
        ({"people": [[1, 2], [3]]}, 'column "people" has a list in row 1', "one value in each row"),
        (centred_on(50, 10), 'population["p"]: normal.mean', "[longitude, latitude]"),
        (centred_on(570000, 5540000), 'population["p"]: normal.mean', "[longitude, latitude]"),
        ({"zones": []}, "market.zones: zones.geojson", "at least one"),
        ({"zones": [ZONES[0], None]}, "zones.geojson: there are no coordinates in row 2", "Add them"),
        ({"zones": [box(4e5, 1e5, 5e5, 2e5)]}, "market: the coordinates", "true CRS"),
        ({"names": ["west", None]}, 'sites[1]: shops.geojson: column "name" has no value in row 2', "Fill it in"),
        ({"chains": ["A", "C"]}, 'other_firms: a sites file names the firm "C"', "add an [other_firms]"),
        ({"shops": [SHOPS[0], Point(-10.016, 50.006)]}, '"east" in shops.geojson, row 2,', "Check its coordinates"),
    ],
)
def test_a_bad_data_file_is_refused(tmp_path, changes, key, remedy):
    assert_refused(mapped(tmp_path, **changes), key, remedy)


@pytest.mark.parametrize(
    ("content", "key", "remedy"),
    [
        (b"[game]\ndiscount = nine\n", "line 2", "Correct that line"),
        ('format = 1\nname = "Москва"\n'.encode("cp1251"), "line 2", "Save the file as UTF-8"),
        (b"", "market: is missing", "Add it"),
    ],
)
def test_a_file_that_is_no_scenario_is_refused(tmp_path, content, key, remedy):
    (tmp_path / "town.toml").write_bytes(content)
    assert_refused(tmp_path / "town.toml", key, remedy)


def test_a_row_that_is_no_geojson_feature_is_not_passed_over(tmp_path):
    path, zones = mapped(tmp_path), tmp_path / "zones.geojson"
    zones.write_text(zones.read_text().replace('"Feature"', '"feature"', 1))
    assert_refused(path, "market.zones: zones.geojson: row 1", 'Give it "type": "Feature"')


def test_a_missing_scenario_is_refused(tmp_path):
    assert_refused(tmp_path / "absent.toml", "no such scenario", "Check the path")
    assert_refused("manaul", "no such scenario", 'Did you mean "manual"?')


def test_several_faults_are_reported_at_once_each_with_the_file(tmp_path):
    path = write_scenario(tmp_path, duopoly(game={"discount": 1}, consumers={"travel_cost": -1}))
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    places = [line.split(": ")[:2] for line in str(caught.value).splitlines()]
    assert places == [[str(path), "consumers.travel_cost"], [str(path), "game.discount"]]


def test_a_site_far_outside_an_abstract_market_draws_a_warning(tmp_path):
    with pytest.warns(ChainstoreWarning, match='"east" lies 13 units outside'):
        load_world(tmp_path, duopoly(sites=[WEST, {"name": "east", "x": 15, "y": 0.5}]))


@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_LE, "utf-16-le")])
def test_files_saved_on_windows_give_the_same_world(tmp_path, mark, encoding):
    path = mapped(tmp_path, names=["Zürich", "east"])
    before = load_scenario(path).world
    path.write_bytes(mark + path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    after = load_scenario(path).world
    assert fingerprint(after.industry) == fingerprint(before.industry)
    assert list(after.sites.index) == ["Zürich", "east"]
