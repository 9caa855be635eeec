"""Parameters are recovered from what other commands report of them. All numbers are made up."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomlkit
from numpy.testing import assert_allclose
from shapely import Point

import chainstore
from scenarios.fitting.calibration import schema
from tests.support.city import city
from tests.support.worlds import SAMPLES, duopoly, firm, write_geojson, write_scenario

pytestmark = pytest.mark.filterwarnings("ignore:The calibrated scenario misses")

SHOPS = {
    "geometry": [Point(10.002 + 0.0065 * place, 50.002 + 0.003 * (place % 3)) for place in range(5)],
    "name": list("abcde"),
    "chain": ["A", "B", "A", "Corner", "B"],
    "area": [400, 900, 600, 300, 500],
}
WRONG = {"travel_cost": 3.0, "taste_dispersion": 0.1}


def town(folder, *, consumers=None, shift=(0, 0, 0), costs=1.0, shops=None):
    """With every kind of parameter: by column, by site, uniform prices, other firms, local tastes and a limit."""
    folder.mkdir()
    dispersion = (consumers or {}).get("taste_dispersion", 0.3)  # floor area sways as many people whatever it is
    quality = {"column": "area", "slope": 0.001 * dispersion / 0.3, "base": 2.0 + shift[0]}
    firms = [
        firm("A", sites=[], quality=quality, marginal_cost=costs),
        firm("B", sites=[], quality=2.6 + shift[1], marginal_cost={"b": costs, "e": 1.2 * costs}, pricing="uniform"),
    ]
    local = {"max_distance": 1.6, "travel_cost_by": [{"column": "income", "slope": 0.5, "log": True}]}
    return city(
        folder, shops=SHOPS | (shops or {}), market={"name_column": "id"}, consumers=local | (consumers or {}),
        firms=firms, other_firms={"quality": 2.2 + shift[2], "marginal_cost": 0.9 * costs},
    )  # fmt: skip


def trade_of(path):
    """Facts, and each site's sales."""
    prices = chainstore.load(path).prices()
    stores, cells = prices.stores.assign(sales=lambda table: table["price"] * table["demand"]), prices.cells
    factor = np.sqrt([20, 50, 80]) / np.exp(np.average(np.log(np.sqrt([20, 50, 80])), weights=cells["people"]))
    facts = {
        "price": stores["sales"].sum() / stores["demand"].sum(),
        "margin": stores["variable_profit"].sum() / stores["sales"].sum(),
        "mean_trip": cells["people"] @ (cells["travel_cost_per_person"] / (0.8 * factor)) / stores["demand"].sum(),
        "share_buying": stores["demand"].sum() / 60,
    }
    return {name: float(value) for name, value in facts.items()}, stores.set_index("site").sort_index()


def reloaded(found, folder):
    found.save(folder)
    return chainstore.load(folder)


def after(found, name):
    return found.parameters.loc[found.parameters["parameter"] == name, "after"].tolist()


@pytest.mark.parametrize("known", ["chain shares", "a column of sales", "a table of one chain's sales"])
def test_demand_is_recovered_from_its_own_trade(tmp_path, known):
    facts, stores = trade_of(truth := town(tmp_path / "truth"))
    shares = (stores.groupby("firm")["sales"].sum() / stores["sales"].sum()).to_dict()
    if known == "chain shares":
        facts["chain_shares"] = {"a": shares["A"], "Corner": shares["Corner"]}
    elif known == "a column of sales":
        facts["store_sales"] = {"column": "takings"}
        del facts["share_buying"]
    else:
        stores.loc[["a", "c"], ["sales"]].to_csv(tmp_path / "sales.csv")
        facts |= {"store_sales": {"file": str(tmp_path / "sales.csv"), "column": "sales"}}
        facts |= {"chain_shares": {"B": shares["B"]}}
    takings = {"takings": stores["sales"].tolist()}
    wrong = town(tmp_path / "wrong", consumers=WRONG, shift=(5, -1, 2), costs=7.0, shops=takings)
    found = chainstore.load(wrong).calibrate({"demand": facts})
    assert found.summary["met"]
    assert after(found, "travel_cost") + after(found, "taste_dispersion") == pytest.approx([0.8, 0.3], rel=1e-5)
    new, true = (one.stores for one in (reloaded(found, tmp_path / "a/b"), chainstore.load(truth)))
    assert_allclose(new[["quality", "marginal_cost"]], true[["quality", "marginal_cost"]], rtol=1e-5)
    assert tomlkit.parse((tmp_path / "a/b/scenario.toml").read_text())["firms"][0]["quality"]["column"] == "area"


def test_a_survey_of_the_scenarios_own_zones_gives_its_travel_cost(tmp_path):
    world = chainstore.load(town(tmp_path / "truth"))._world
    outcome = world.industry.bertrand.solve(world.open_stores(0), 0)
    shares = pd.DataFrame(world.industry.bertrand.demand(outcome, 0).shares, world.stores["site"], [101, 102, 201])
    shares.stack().rename_axis(["shop", "home"]).rename("share").to_csv(tmp_path / "survey.csv")
    survey = {"origin_column": "home", "destination_column": "shop", "share_column": "share"}
    scenario = chainstore.load(town(tmp_path / "wrong", consumers={"travel_cost": 0.0}))
    found = scenario.calibrate({"survey": {"file": str(tmp_path / "survey.csv"), **survey}})
    assert after(found, "travel_cost") == pytest.approx([0.8], rel=1e-5)
    assert after(found, "taste_dispersion") == [0.3]


def test_a_real_survey_agrees_with_a_poisson_regression(tmp_path, shared):
    file = shared / "data/survey/Wieland2015.xlsx"
    rows = pd.read_excel(file, "interactionmatrix", engine="calamine")
    design = np.column_stack(
        [-rows["Dist_Min"], pd.get_dummies(rows["Quellort"]), pd.get_dummies(rows["Zielort"], drop_first=True)]
    ).astype(float)
    trips = rows["Anb_Eink"].to_numpy()
    mean = trips + 0.5
    for _ in range(30):  # iteratively reweighted least squares
        information = design.T * mean @ design
        weights = np.linalg.solve(information, design.T @ (mean * np.log(mean) + trips - mean))
        mean = np.exp(design @ weights)
    survey = {"file": {"path": str(file), "sheet": "interactionmatrix"}, "count_column": "Anb_Eink"}
    survey |= {"origin_column": "Quellort", "destination_column": "Zielort", "length_column": "Dist_Min"}
    scenario = chainstore.load(write_scenario(tmp_path, duopoly()))
    found = scenario.calibrate({"survey": survey | {"length_per_unit": 2}})
    assert after(found, "travel_cost") == pytest.approx([0.3 * 2 * weights[0]], rel=1e-6)
    assert found.summary["survey"]["standard_error"] == pytest.approx(2 * np.linalg.inv(information)[0, 0] ** 0.5)
    with pytest.raises(chainstore.InputError, match="length_per_unit"):
        scenario.calibrate({"survey": survey})


def game(folder, fixed=(1.0, 0.8), entry=1.5, shock=0.4):
    """One permanent store and three slots."""
    firms = [
        firm("A", quality=2.2, sites=["east"], stores=["west"], fixed_cost=fixed[0], entry_cost=entry),
        firm("B", quality=2.0, fixed_cost=fixed[1], entry_cost=entry),
    ]
    return chainstore.load(write_scenario(folder, duopoly(firms=firms, game={"shock_scale": shock})))


@pytest.fixture
def turnover(tmp_path):
    """The true game's facts, from its tables."""
    solution = game(tmp_path).solve()
    long_run, states = solution.summary["long_run"], solution.states
    counts = {name: float(states["long_run_probability"] @ states["network"].str.count(f"{name}@")) for name in "AB"}
    first = solution.choices.query("network == 'none' and action == 'open'")["probability"].sum()
    return {
        "long_run": {"A": 1 + counts["A"], "B": counts["B"]},
        "opening_rate": long_run["openings"] / long_run["stores"],
        "early_opening_rate": float(first),
        "early_periods": 1,
    }


@pytest.mark.parametrize("third", [{}, {"entry_cost": 1.5}], ids=str)
def test_the_costs_of_the_game_are_recovered_from_its_own_turnover(tmp_path, turnover, third):
    facts = turnover | third | ({"early_opening_rate": None} if third else {})
    found = game(tmp_path, fixed=(0.0, 9.0), entry=0.3, shock=2.0).calibrate({"stores": facts})
    values = after(found, "fixed_cost") + after(found, "entry_cost") + after(found, "shock_scale")
    assert values == pytest.approx([1.0, 0.8, 1.5, 0.4], rel=1e-4)
    assert not {"fixed_cost", "entry_cost", "shock_scale"} & set(found.summary["not_pinned"])


def test_a_count_and_two_rates_pin_two_parameters_and_unequal_rates_conflict(tmp_path, turnover):
    rate, stores = turnover["opening_rate"], sum(turnover["long_run"].values())
    facts = {"long_run": stores, "opening_rate": 1.25 * rate, "closing_rate": rate / 1.25}
    with pytest.warns(chainstore.ChainstoreWarning, match="misses 2 of the 3 facts"):
        found = game(tmp_path, fixed=(5.0, 4.0), shock=2.0).calibrate({"stores": facts})
    assert after(found, "fixed_cost") + after(found, "shock_scale") == pytest.approx([1.0, 0.8, 0.4], rel=1e-3)
    assert (found.summary["rank"], after(found, "entry_cost")) == (2, [1.5])
    assert "early_opening_rate" in found.summary["not_pinned"]["entry_cost"]
    assert [row["miss"] for row in found.summary["conflicts"]] == pytest.approx([-0.2, 0.25], abs=1e-3)
    assert "the two rates are one fact" in " ".join(found.summary["findings"])


def test_the_approximate_solver_finds_a_fixed_cost_that_the_exact_one_confirms(tmp_path, turnover):
    stores, solver = sum(turnover["long_run"].values()), chainstore.Solver("approximate", replicates=2)
    with pytest.warns(chainstore.ChainstoreWarning, match="times as long"):
        found = game(tmp_path, fixed=(5.0, 4.0)).calibrate({"stores": {"long_run": stores}}, solver=solver)
    assert found.summary["met"]
    assert reloaded(found, tmp_path / "out").solve().summary["long_run"]["stores"] == pytest.approx(stores, abs=0.08)


def test_conflicting_facts_share_the_miss_and_leave_the_others_met(tmp_path):
    facts = {"price": 2.0, "margin": 0.3, "share_buying": 0.5, "total_sales": 80.0}
    found = chainstore.load(town(tmp_path / "town")).calibrate({"demand": facts})
    assert found.fit["met"].tolist() == [False, True, False, False]
    assert np.sign(found.fit["miss"].round(4)).tolist() == [1, 0, 1, -1]
    assert found.summary["converged"]


def test_what_is_not_pinned_or_is_to_be_kept_stays_as_it_was(tmp_path):
    facts = {"keep": ["travel_cost"], "demand": {"price": 1.9, "mean_trip": 0.6}}
    found = chainstore.load(town(tmp_path / "town")).calibrate(facts)
    assert set(found.parameters.query("before != after")["parameter"]) == {"marginal_cost"}
    assert found.summary["kept"] == ["travel_cost"]
    assert found.summary["not_pinned"]["taste_dispersion"] == "demand.margin"
    assert not found.summary["met"]


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({}, "no fact to fit"),
        ({"format": 1, "demand": {"margn": 0.2}}, 'Did you mean "margin"'),
        ({"demand": {"margin": 25}}, "must be below 1"),
        ({"demand": {"price": 2, "total_sales": 50}}, "10 people who each spend"),
        ({"demand": {"mean_trip": 0.1, "share_buying": 0.9}}, "even if those nearest"),
        ({"demand": {"chain_shares": {"B": 0.5}}}, '"B" has no store at the start'),
        ({"demand": {"chain_shares": {"C": 0.5}}}, 'no firm "C"'),
        ({"stores": {"long_run": 5}}, "strictly between 1 and 4"),
        ({"stores": {"long_run": {"A": 1}}}, "stores_may_close"),
        ({"stores": {"long_run": 3, "opening_rate": 0.4}}, "one move a period"),
    ],
)
def test_impossible_facts_are_refused(tmp_path, facts, message):
    with pytest.raises(chainstore.InputError, match=message):
        game(tmp_path).calibrate(facts)


def test_what_init_writes_calibrates_and_keeps_its_comments_and_policies(command, tmp_path):
    city(tmp_path, shops=SHOPS)
    command("init", "--zones", "zones.geojson", "--stores", "shops.geojson")
    write_geojson(tmp_path / "city/area.geojson", [Point(10.015, 50.005).buffer(1)])
    Path("city/policy-tax.toml").write_text(
        '[[changes]]\nkind = "entry_subsidy"  # mine\namount = 1\narea = "area.geojson"\n'
    )
    assert "Every fact is met" in command("calibrate", "city", "--out", "deep/fitted").output
    text, fit = Path("deep/fitted/scenario.toml").read_text(), pd.read_csv("deep/fitted/fit.csv", index_col="fact")
    assert "stand-in" not in text
    assert "# for each store and year" in text
    assert "# mine" in Path("deep/fitted/policy-tax.toml").read_text()
    long_run = chainstore.load("deep/fitted").solve().summary["long_run"]
    assert long_run["stores"] == pytest.approx(fit.loc["long_run", "fit"], rel=1e-9)
    assert chainstore.load("deep/fitted").prices(policy="tax").summary["stores"] == 5
    assert "which is yours" in command("calibrate", "city", "--out", "city", status=2).output


def test_facts_of_format_1_are_met_and_only_untouched_results_are_replaced(command):
    shutil.copytree(SAMPLES / "scenario-format-1", "city")
    found = chainstore.load("city").calibrate(SAMPLES / "facts-format-1.toml")
    for _ in range(2):
        found.save("calibrated")
    slots = chainstore.load("calibrated").stores.query("not permanent")
    assert slots["entry_cost"].mean() == pytest.approx(2 * slots["fixed_cost"].mean())
    summary = json.loads(Path("calibrated/summary.json").read_text())
    assert (summary["met"], summary["kept"]) == (True, ["shock_scale"])
    assert list(summary["not_pinned"]) == ["travel_cost", "fixed_cost of Birch"]
    assert summary["implied"]["total_sales"] == pytest.approx(3.0 * 0.6 * 2500)
    with Path("calibrated/scenario.toml").open("a") as file:
        file.write("# edited\n")
    assert "which is yours" in command("calibrate", "city", SAMPLES / "facts-format-1.toml", status=2).output
    assert "no facts.toml" in command("calibrate", "city", "--out", "other", status=2).output


def test_every_key_of_a_facts_file_is_documented():
    page = (SAMPLES.parents[1] / "docs/guides/calibration.md").read_text("utf-8")
    sections = [getattr(schema, f"{name}Section") for name in ("Demand", "Sales", "Survey", "Stores")]
    assert [key for section in sections for key in section.model_fields if f"`{key}`" not in page] == []
