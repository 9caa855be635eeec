import shutil

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.stats import norm

import chainstore
from equilibrium.inference.result import Request
from scenarios.fitting.estimation.loading import load_specification
from scenarios.output.folder import copy_example
from tests.support.worlds import SAMPLES, TOOLS, duopoly, firm, write_geojson, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore::chainstore.ChainstoreWarning")
TWO_AT_ONCE = {"period": 0, "firm": "Alder", "site": ["west", "east"]}


def test_a_specification_of_format_1_gives_the_closed_form_of_its_probit():
    table = chainstore.load_specification(SAMPLES / "specification-format-1").estimate().tables["estimates"]
    assert_allclose(table["estimate"], [(norm.ppf(0.8) - norm.ppf(0.25)) / np.log(4), -norm.ppf(0.25)], atol=1e-4)
    assert table["standard_error"][1] == pytest.approx(np.sqrt(0.25 * 0.75 / 4) / norm.pdf(norm.ppf(0.25)), rel=1e-3)


@pytest.mark.parametrize(
    ("example", "edit", "change", "message"),
    [
        (
            "entry-thresholds",
            ('["rent"]', '["rent", "twice"]'),
            ("markets", lambda t: t.assign(twice=2 * t.rent)),
            "collinear",
        ),
        ("entry-thresholds", None, ("markets", lambda t: t.assign(dentists=2)), "the same in every market"),
        ("entry-thresholds", None, ("markets", lambda t: t.replace({"dentists": {3: 2}})), "exactly 3 stores"),
        ("entry-thresholds", None, ("markets", lambda t: t.assign(dentists=t.dentists + 0.5)), "whole number"),
        ("entry-thresholds", ("entry-thresholds", "entry-threshold"), None, 'Did you mean "entry-thresholds"'),
        ("product-types", None, ("markets", lambda t: t.assign(smart=0)), "the same in every market"),
        ("two-chains", None, ("markets", lambda t: t.assign(rent=1.0)), "collinear"),
        ("two-chains", None, ("markets", lambda t: t.assign(Birch=1)), "the same in every market"),
        ("two-chains", ("within = 50", "within = 1"), None, "no two markets are neighbours"),
        ("profit-inequalities", ('"income[Birch]" = 1.0', ""), None, "no scale"),
        ("profit-inequalities", ('"income[Birch]" = 1.0', '"income[Birch]" = -1.0'), None, "against the sign"),
        ("captive-consumers", None, ("stores", lambda t: t.assign(x=t.x + 50 * (t.index == 4))), "row 6 lies outside"),
        ("captive-consumers", ("= 2.5", "= 99"), None, '"trade_area" has no bearing'),
        ("distance-rings", None, ("cells", lambda t: t.assign(income=3)), '"constant" and "income" are collinear'),
        ("distance-rings", ("entrants = 10", "entrants = 3"), None, "Raise its `entrants`"),
        ("dynamic-panel", ("exit_value = 0.0", ""), None, "not identified together"),
        ("dynamic-panel", None, ("events", lambda t: t.iloc[1:]), "has no store to close|already has a store"),
        ("dynamic-panel", None, ("events", lambda t: t[:2].assign(**TWO_AT_ONCE)), "moves twice"),
        ("dynamic-panel", None, ("events", lambda t: t.iloc[:1]), "no store is ever seen to close"),
        ("dynamic-panel", ("periods = 60", "periods = 50"), None, "from 0 to 49"),
        ("dynamic-panel", None, ("events", lambda t: t.replace("west", "wets")), 'Did you mean "west"'),
    ],
)
def test_data_that_cannot_give_a_number_are_refused(tmp_path, example, edit, change, message):
    file = copy_example(example, tmp_path)
    if edit:
        assert edit[0] in file.read_text()
        file.write_text(file.read_text().replace(*edit))
    if change:
        change[1](pd.read_csv(table := tmp_path / f"{change[0]}.csv")).to_csv(table, index=False)
    with pytest.raises(chainstore.InputError, match=message):
        chainstore.load_specification(file).estimate(resamples=0)


def test_a_search_that_has_no_maximum_says_so_and_writes_no_parameters(tmp_path):
    pd.DataFrame({"people": range(1, 9), "shops": [0] * 4 + [1] * 4}).to_csv(tmp_path / "markets.csv", index=False)
    keys = {
        "model": "entry-thresholds",
        "markets": "markets.csv",
        "size_column": "people",
        "firms": [{"name": "shops"}],
    }
    with pytest.warns(chainstore.ChainstoreWarning, match="did not converge"):
        found = chainstore.load_specification(write_scenario(tmp_path, keys)).estimate()
    found.save(tmp_path / "out")
    assert (found.summary["converged"], (tmp_path / "out/specification.toml").exists()) == (False, False)


def test_an_effect_that_ends_at_its_limit_has_no_interval():
    loaded = load_specification("two-chains")
    stores = loaded.model.observed()
    stores[:, 1] &= np.indices((30, 30)).sum(axis=0).ravel() % 2 == 0  # no economies of density make a chequerboard
    with pytest.warns(chainstore.ChainstoreWarning) as notes:
        found = loaded.model.fit(stores, Request())
    assert any("density[Birch]" in str(note.message) for note in notes)
    assert np.isnan(found.intervals[:, found.names.index("density[Birch]")]).all()
    assert np.isfinite(found.intervals[:, 0]).all()


def test_polygons_are_cut_into_cells_and_their_people_are_captive_or_contested(tmp_path):
    def write(stem, shapes, **columns):
        return write_geojson(
            tmp_path / f"{stem}.geojson",
            shapely.transform(shapes, lambda xy: 1000 * xy + [5e5, 4e6]),
            "EPSG:32615",
            **columns,
        )

    keys = {
        "model": "captive-consumers",
        "markets": write("towns", [shapely.box(0, 0, 4.9, 0.9)], name=["strip"]),
        "name_column": "name",
        "zones": write("zones", [shapely.box(0, 0, 1.96, 0.9), shapely.box(1.96, 0, 5.88, 0.9)], people=[200, 1200]),
        "distance_unit": "km",
        "max_distance": 1.2,
        "firms": [
            {"name": name, "stores": write(name, [shapely.Point(x, 0.5)])} for name, x in (("A", 0.3), ("B", 2.6))
        ],
    }
    model = chainstore.load_specification(write_scenario(tmp_path, keys))._model
    tables = model.describe(None, model.observed())
    assert_allclose(tables["cells"]["people"], [100, 100, 300, 300, 300])
    assert list(tables["cells"]["status"]) == [
        "captive to A",
        "contested",
        "captive to B",
        "captive to B",
        "out of reach",
    ]
    assert_allclose(tables["captive"]["captive_share"], [1 / 2, 6 / 7])


def test_stores_are_counted_in_the_polygon_or_at_the_point_and_by_a_date(tmp_path):
    stores = pd.DataFrame(
        {"x": [0.5, 0.6, 2.9, 1.5], "y": 0.5, "opened": ["1990-01-01", "1997-12-31", "1995-01-01", "1998-01-01"]}
    )
    stores.to_csv(tmp_path / "stores.csv", index=False)
    squares = gpd.GeoSeries([shapely.box(left, 0, left + 1, 1) for left in range(3)])
    keys = {"model": "entry-thresholds", "markets": "markets.csv", "size_column": "people", "until": 1997}
    keys["firms"] = [{"name": "shops", "stores": "stores.csv"}]

    def counts(shapes, **more):
        pd.DataFrame({"people": [1, 2, 3], "wkt": shapes.to_wkt()}).to_csv(tmp_path / "markets.csv", index=False)
        return list(chainstore.load_specification(write_scenario(tmp_path, keys | more))._model.observed())

    assert counts(squares) == counts(squares.centroid, market_radius=0.5) == [2, 0, 1]
    for shapes, more in ((squares.translate(0.55), {}), (squares.centroid, {"market_radius": 0.3})):
        with pytest.raises(chainstore.InputError, match=r"the store in row \d lies"):
            counts(shapes, **more)


def test_a_runs_own_tables_serve_as_a_panel(tmp_path):
    states = [{"name": "low", "size": 8, "next": [0.7, 0.3]}, {"name": "high", "size": 14, "next": [0.4, 0.6]}]
    scenario = write_scenario(tmp_path, duopoly(population=states, firms=[firm("A", stores=["east"]), firm("B")]))
    run = chainstore.load(scenario).solve().run(40, seed=1)
    run.events.to_csv(tmp_path / "events.csv", index=False)
    run.periods.to_csv(tmp_path / "periods.csv", index=False)
    keys = {
        "model": "dynamic-panel",
        "scenario": scenario.name,
        "events": "events.csv",
        "populations": "periods.csv",
        "periods": 40,
    }
    model = chainstore.load_specification(write_scenario(tmp_path, keys, "panel.toml"))._model
    outcome, world = model.observed(), model.scenario.world
    assert [(world.populations[state], world.network_name(int(network))) for state, network in outcome[:, :2]] == list(
        zip(run.periods["population"], run.periods["network"], strict=True)
    )
    assert model.tabulate(outcome)["simulated"].iloc[:, 1:].to_dict("list") == run.events[
        ["period", "firm", "site", "action"]
    ].to_dict("list")


def test_real_counties_need_ever_more_people_for_each_further_store(tmp_path, shared):
    (tmp_path / "data").symlink_to(shared / "data")
    found = chainstore.load_specification(shutil.copy(TOOLS / "county-thresholds.toml", tmp_path)).estimate()
    assert (found.summary["converged"], found.summary["stages"][0]["fit"]["observations"]) == (True, 3109)
    assert (found.tables["thresholds"]["ratio_to_last"][1:] > 1).all()
