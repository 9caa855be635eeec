import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod

import chainstore
from scenarios.city.outlets import opening_months
from scenarios.reading.layers import Layers
from tests.support.plain_expansion import SAMPLE
from tests.support.worlds import TOOLS

pytestmark = pytest.mark.filterwarnings("ignore::chainstore.ChainstoreWarning")


def edited(tmp_path, *changes, file="scenario.toml"):
    folder = shutil.copytree(SAMPLE, tmp_path / "sample", dirs_exist_ok=True)
    text = (folder / file).read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / file).write_text(text)
    return folder


def months(tmp_path, dates, order=None):
    pd.DataFrame({"name": "shop", "opened": dates}).to_csv(tmp_path / "dates.csv", index=False)
    return [divmod(month, 12) for month in opening_months(Layers(tmp_path).table("dates.csv"), None, order)]


def test_dates_are_read_as_people_write_them(tmp_path):
    july = [
        "1997-07-04",
        "1997/7",
        "19970704",
        "1997Q3",
        "7/31/97",
        "7/4/1997 9:30",
        "4 Jul 1997",
        "July 4, 1997",
        "04-Jul-97",
    ]
    assert months(tmp_path, july) == [(1997, 6)] * len(july)
    assert months(tmp_path, ["31.07.05", "04.07.62"]) == [(2005, 6), (1962, 6)]
    assert months(tmp_path, ["4/7/1997"], "day_first") == [(1997, 6)]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["1997-07-04", "soon"], '"soon" in row 3'),
        (["1997-02-30"], "no date"),
        (["35615"], "no date"),
        (["Jul-97"], "no date"),
        (["13/7/1997", "7/13/1997"], "the order of the others"),
        (["4/7/1997", "5/5/1998"], "date_order"),
        (["1997-07-04", ""], "no value in row 3"),
    ],
)
def test_a_date_that_cannot_be_read_is_refused(tmp_path, dates, message):
    with pytest.raises(chainstore.InputError, match=message):
        months(tmp_path, dates)


def test_every_opening_is_counted():
    with pytest.warns(chainstore.ChainstoreWarning, match="1 stores open after the last window"):
        sample = chainstore.load_expansion(SAMPLE)
    assert sample.check().tables["openings"].to_numpy().tolist() == [["A", 1, 4, 0, 0], ["B", 1, 3, 0, 1]]
    found = sample.preemption()
    assert len(found.tables["preemption"]) + found.summary["openings_without_a_choice"] == 7


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("size = 0.5", "budget = 1", '2 stores open in the round of 2000-01, among them site "west 2"'),
        ("window = 3", 'window = 3, max_branches = 5, too_large = "refuse"', "a market of 4 sites is too large"),
        ("first_year = 2000", "first_year = 1970", "the first opens in 1980-01"),
        ("distance = -0.3", "distance = 0.3", "prefer farther"),
        ('income = "income"', 'income = "people"', "wrong unit"),
        ('name = "B"', 'name = "A"', "twice"),
    ],
)
def test_what_cannot_be_played_is_refused(tmp_path, old, new, message):
    with pytest.raises(chainstore.InputError, match=message):
        chainstore.load_expansion(edited(tmp_path, (old, new))).run()


def test_a_market_that_is_too_large_is_split_and_counted(tmp_path):
    sample = chainstore.load_expansion(edited(tmp_path, ("window = 3", "window = 3, max_branches = 5")))
    with pytest.warns(chainstore.ChainstoreWarning, match="split further. The largest had 4 sites"):
        summary = sample.run().summary
    assert (summary["openings"], summary["markets_split"] > 0, summary["largest_loss_from_splitting"] > 0) == (
        7,
        True,
        True,
    )


def test_firms_allocate_their_own_budgets_over_vacant_sites(tmp_path):
    changes = [
        ("window = 3", 'window = 3, budgets = "allocated"'),
        ("land = 2e-6", "budget = 1"),
        ("size = 0.5", "budget = 0"),
    ]
    changes += [
        ("demand =", 'sites = [{ name = "lot", x = 200, y = 0 }, { name = "desert", x = 100, y = 0 }]\ndemand =')
    ]
    events = chainstore.load_expansion(edited(tmp_path, *changes, ("4e6", "1e3"))).run().tables["events"]
    assert (list(events["firm"]), list(events["period"]), "desert" in set(events["site"])) == (
        ["A", "A"],
        [0, 2],
        False,
    )


def test_the_defaults_follow_the_unit_and_a_real_map_is_measured_on_the_ground(tmp_path):
    folder = edited(tmp_path, ('crs = "none"', 'distance_unit = "km"'), ("-0.3", str(-0.3 / 1.609344)))
    for name in ("zones", "stores", "centres"):
        x, y = (table := pd.read_csv(folder / f"{name}.csv"))[["x", "y"]].to_numpy().T
        start = np.full(len(x), -100.0), np.full(len(x), 40.0)
        lon, lat, _ = Geod(ellps="WGS84").fwd(*start, np.degrees(np.arctan2(x, y)), 1609.344 * np.hypot(x, y))
        table.drop(columns=["x", "y"]).assign(lon=lon, lat=lat).to_csv(folder / f"{name}.csv", index=False)
    on_map, on_plane = (chainstore.load_expansion(one).run(1).tables["firms"]["profit"] for one in (folder, SAMPLE))
    assert_allclose(on_map, on_plane, rtol=2e-3)


def test_holmess_file_with_its_two_digit_years_agrees_with_its_own_columns(shared):
    table = Layers(shared / "data/united-states").points("1962_2006_walmart_store_openings.csv")
    assert_allclose(opening_months(table, None, None), 12 * table.numbers("YEAR") + table.numbers("MONTH") - 1)


def test_the_real_openings_are_all_counted_and_their_first_year_is_played(tmp_path, shared):
    (tmp_path / "data").symlink_to(shared / "data")
    nation = chainstore.load_expansion(shutil.copy(TOOLS / "united-states.toml", tmp_path))
    walmart = pd.read_csv(shared / "data/united-states/qss_walmart.csv").query("type != 'DistributionCenter'")
    assert list(nation._loaded.openings.sum(axis=1, numeric_only=True)) == [len(walmart), 1780]
    opened = nation.run(8).tables["events"]["firm"].value_counts()
    assert opened["Walmart"] == walmart["opendate"].str.startswith("1985").sum()
