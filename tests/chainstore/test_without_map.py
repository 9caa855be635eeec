"""A scenario with a table of trips and no coordinates, against the same scenario with coordinates."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import chainstore
from equilibrium.errors import ChainstoreWarning, InputError
from tests.support.unmapped import SUBSIDY, table_scenario
from tests.support.worlds import firm

pytestmark = pytest.mark.filterwarnings("ignore::equilibrium.errors.ChainstoreWarning")
SQUARE = [[-9, -9], [9, -9], [9, 9], [-9, 9]]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Without coordinates, and with them."""
    return [
        chainstore.load(table_scenario(tmp_path_factory.mktemp("table"), placed=placed))
        for placed in ((), ("zones", "stores"))
    ]


def plain(table):
    return pd.DataFrame(table).drop(columns="geometry", errors="ignore")


def files_in(folder):
    return {file.name for file in folder.iterdir()} - {"summary.json"}


@pytest.mark.parametrize(
    ("placed", "file"), [((), "zones.csv"), (("zones",), "stores.csv"), (("stores",), "zones.csv")]
)
def test_it_is_read_and_says_that_it_has_no_map(tmp_path, placed, file):
    with pytest.warns(ChainstoreWarning, match=f"{file} has no coordinates, so .* no map"):
        scenario = chainstore.load(table_scenario(tmp_path, placed=placed))
    assert scenario.summary["people"] == {"now": 1300}
    assert scenario.summary["nearest_store"] == pytest.approx((900 * 1 + 400 * 0.5) / 1300)
    assert scenario.summary["area"] is None
    scenario.check(tmp_path / "out")
    assert files_in(tmp_path / "out") == {"stores.csv"}
    assert {"x", "y", "lon", "lat"}.isdisjoint(pd.read_csv(tmp_path / "out/stores.csv"))


def test_a_site_may_be_given_by_its_name_alone_but_only_with_a_table(tmp_path):
    sections = {"sites": [{"name": "s1"}, {"name": "s2"}], "firms": [firm("A", stores=["s2"])]}
    scenario = chainstore.load(table_scenario(tmp_path, **sections))
    assert scenario.summary["nearest_store"] == pytest.approx((900 * 3 + 400 * 0.5) / 1300)
    with pytest.raises(InputError, match="A name alone will do only with"):
        chainstore.load(table_scenario(tmp_path, placed=("zones",), travel=None, **sections))


def test_prices_and_markets_are_those_with_a_map(pair, tmp_path):
    assert_frame_equal(*(plain(scenario.prices().stores) for scenario in pair))
    assert_frame_equal(*(plain(scenario.markets(restarts=2).tables["sites"]) for scenario in pair))
    pair[0].prices().save(tmp_path / "prices")
    pair[0].markets(restarts=2).save(tmp_path / "markets")
    assert files_in(tmp_path / "prices") == {"stores.csv", "cells.csv", "elasticities.csv", "diversion.csv"}
    assert files_in(tmp_path / "markets") == {"sites.csv", "cells.csv", "loss.csv"}


def test_a_run_is_that_with_a_map_and_has_its_charts(pair, tmp_path):
    runs = [scenario.solve().run(4, seed=1) for scenario in pair]
    assert_frame_equal(*(run.periods for run in runs))
    runs[0].save(tmp_path / "run")
    pictures = {name for name in files_in(tmp_path / "run") if not name.endswith((".csv", ".zip"))}
    assert pictures == {"report.html", "timeline.png", "welfare.png"}
    with pytest.raises(InputError, match="A map needs coordinates"):
        runs[0].plot()
    with pytest.raises(InputError, match="A video of the map needs coordinates"):
        runs[0].save(tmp_path / "video", video=True)


def test_a_comparison_is_that_with_a_map_and_its_report_can_be_made_again(pair, tmp_path):
    found = [scenario.compare(SUBSIDY, runs=20, periods=3, workers=1) for scenario in pair]
    assert_frame_equal(*(comparison.totals for comparison in found))
    assert_frame_equal(*(plain(one.zones.query("measure == 'consumer_surplus'")) for one in found))
    assert "profit" not in set(found[0].zones["measure"])  # nothing says which zone a store lies in
    found[0].save(tmp_path, pictures=False)
    page = (tmp_path / "report.html").read_text("utf-8")
    with pytest.warns(ChainstoreWarning, match="no map"):
        chainstore.rebuild_report(tmp_path)
    assert (tmp_path / "report.html").read_text("utf-8") == page
    pictures = {name for name in files_in(tmp_path) if not name.endswith((".csv", ".zip"))}
    assert pictures == {"report.html", "intervals.png", "fans-subsidy.png"}


@pytest.mark.parametrize(
    ("sections", "purpose"),
    [
        ({"market": {"cell_size": 1}}, "`cell_size`"),
        ({"market": {"boundary": SQUARE}}, "`boundary`"),
        ({"population": [{"name": "now", "size": 100}]}, "spreading people by area"),
        ({"sites": [{"name": "new", "generate": "zones"}]}, "`generate`"),
        ({"firms": [firm("A", spread_fixed_cost=1), firm("B")]}, "`spread_fixed_cost`"),
        ({"firms": [firm("A", spread_marginal_cost=1), firm("B")]}, "`spread_marginal_cost`"),
    ],
)
def test_a_key_that_needs_places_is_refused(tmp_path, sections, purpose):
    with pytest.raises(InputError, match=f"{purpose} needs coordinates"):
        chainstore.load(table_scenario(tmp_path, **sections))


@pytest.mark.parametrize(
    "change",
    [
        {"kind": "entry_ban", "area": SQUARE},
        {"kind": "minimum_distance", "distance": 1},
        {"kind": "parameter", "parameter": "spread_fixed_cost", "value": 1},
        {"kind": "parameter", "parameter": "size", "factor": 2, "area": SQUARE},
    ],
)
def test_a_policy_that_needs_places_is_refused(pair, change):
    with pytest.raises(InputError, match="needs coordinates"):
        pair[0].prices(policy={"name": "rule", "changes": [change]})


def test_a_question_that_needs_places_is_refused(pair):
    for question in (pair[0].plot, pair[0].preemption, lambda: pair[0].markets(against="id")):
        with pytest.raises(InputError, match="needs coordinates"):
            question()


def test_empty_columns_are_no_coordinates_but_faulty_ones_are_an_error(tmp_path):
    path = table_scenario(tmp_path, placed=("zones",))
    (tmp_path / "stores.csv").write_text("name,chain,x,y\ns1,A,,\ns2,B,,\n", "utf-8")
    assert chainstore.load(path).sites.geometry.isna().all()
    (tmp_path / "stores.csv").write_text("name,chain,x,y\ns1,A,0,0\ns2,B,1,north\n", "utf-8")
    with pytest.raises(InputError, match='"north" in row 3'):
        chainstore.load(path)
