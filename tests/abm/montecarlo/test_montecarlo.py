"""Many histories at once, against Mesa, dense matrices and the reference."""

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import chainstore
from abm.agents import Firm
from abm.montecarlo.estimates import Groups, Total
from abm.montecarlo.flows import average_runs
from abm.montecarlo.histories import compiled_histories, mesa_histories
from abm.montecarlo.measures import Measures
from abm.montecarlo.paired import compare_paths
from abm.montecarlo.simulation import SimulationPlan
from equilibrium.dynamic import play
from scenarios.studies.comparison.compare import with_expectations
from scenarios.studies.comparison.findings import findings
from tests.support.plain_game import PlainGame
from tests.support.plain_prices import PlainMarket, plain_profits
from tests.support.policies import change, policy, solved_paths, tables, totals, village
from tests.support.worlds import firm, load_world

MERGER = change("merger", firms=["A", "B"])
RULES = [
    change("approval", probability=0.6),
    change("minimum_distance", distance=0.1),
    change("entry_subsidy", amount=1.5),
    change("sales_tax", rate=0.1),
]
ENTRY = change("entry", **firm("N", sites=["west"], stores=["west"]))
LEVELS = ["totals", "periods", "firms", "firm_periods", "zones", "zone_periods", "sites"]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return load_world(tmp_path_factory.mktemp("village"), village())


@pytest.fixture(scope="module")
def many_runs(world):
    return tables(world, *RULES, ENTRY, MERGER, start=2, announced=True, runs=20_000)


@pytest.mark.parametrize("shocks", ["logit", "normal"])
@pytest.mark.parametrize(
    ("changes", "timing"),
    [
        (RULES, {}),
        ([*RULES, ENTRY, change("merger", firms=["A", "N"])], {}),
        ([ENTRY, MERGER | {"divest": ["east"], "buyer": "C"}], {"start": 3, "announced": True}),
        ([change("closure", firms=["A"])], {"start": 2, "announced": False}),
    ],
    ids=["approval and clashes", "clashes after a merger", "announced merger", "surprise closure"],
)
def test_the_kernel_plays_the_histories_of_mesa_on_any_threads(tmp_path, monkeypatch, shocks, changes, timing):
    regimes = solved_paths(load_world(tmp_path, village(game={"shocks": shocks})), *changes, **timing)[1].regimes
    plan = SimulationPlan(runs=40, periods=8, seed=5)
    by_mesa = list(mesa_histories([plan.model(regimes, run) for run in range(plan.runs)]))
    monkeypatch.setattr(play, "_RUNS_PER_CHUNK", 7)
    for threads in (1, 2):
        monkeypatch.setattr(numba, "get_num_threads", lambda threads=threads: threads)
        for (_, slow), (_, fast) in zip(by_mesa, plan.histories(regimes), strict=True):
            for expected, found in zip(slow.states.take(slow.state), fast.states.take(fast.state), strict=True):
                assert_array_equal(found, expected)
            assert_array_equal(fast.moved, slow.moved)
            assert_array_equal(fast.shock, slow.shock)


def test_the_means_are_those_of_the_books_that_mesa_keeps(world):
    changes, timing = [*RULES, ENTRY, MERGER], {"start": 2, "announced": False}
    regimes, plan = solved_paths(world, *changes, **timing)[1].regimes, SimulationPlan(runs=20, periods=5, seed=0)
    logs = [plan.model(regimes, run).datacollector for run in range(20)]
    found = tables(world, *changes, **timing)
    market = pd.concat(log.get_model_vars_dataframe() for log in logs).groupby("period").mean(numeric_only=True)
    by_period = found["periods"].pivot(index="period", columns="measure", values="with_policy")
    assert_allclose(by_period[market.columns], market, atol=1e-9)
    books = pd.concat(log.get_agent_vars_dataframe() for log in logs).groupby(["firm", "period"]).mean()
    by_firm = found["firm_periods"].pivot(index=["firm", "period"], columns="measure", values="with_policy")
    accounts = ["profit", "private_shocks", "public_spending", "revenue", "stores"]
    assert_allclose(by_firm.loc[books.index, accounts], books[accounts], atol=1e-9)


def test_a_users_own_agent_is_played_through_mesa_without_exact_values(world):
    class Idle(Firm):
        def decide(self, options):
            return options[0]

    found = tables(world, *RULES, firms={"A": Idle})["firms"].set_index(["measure", "firm"])
    assert found.loc[("openings", "A"), "with_policy"] == 0 < found.loc[("openings", "B"), "with_policy"]
    assert "exact_difference" not in found
    plain = totals(world, *RULES, firms={"A": Firm})
    pd.testing.assert_frame_equal(plain, totals(world, *RULES)[plain.columns], check_exact=True)


@pytest.mark.parametrize("level", LEVELS)
def test_simulated_means_agree_with_exact_expectations(many_runs, level):
    table = many_runs[level].dropna(subset="difference")
    error = (table["ci_high"] - table["ci_low"]) / 4
    assert (abs(table["difference"] - table["exact_difference"]) <= 4.5 * error + 1e-8).all()
    if "baseline_ci_low" in table:
        error = (table["baseline_ci_high"] - table["baseline_ci_low"]) / 4
        assert (abs(table["baseline"] - table["exact_baseline"]) <= 4.5 * error + 1e-8).all()


@pytest.mark.parametrize("level", ["firms", "zones"])
def test_firms_and_zones_add_up_to_the_market(many_runs, level):
    parts = many_runs[level].query("firm != 'A + B'") if level == "firms" else many_runs[level]
    columns, market = ["baseline", "difference", "exact"], many_runs["totals"].set_index("measure")
    sums = parts.groupby("measure")[columns].sum()
    sums = sums.drop(["price", "concentration", "market_share", "surplus_per_person", "trip_length"], errors="ignore")
    assert len(sums) >= 8
    assert_allclose(sums, market.loc[sums.index, columns], atol=1e-9)


def test_exact_totals_are_those_of_a_dense_transition_matrix(world):
    changed = policy(*RULES).apply(world)
    industry = changed.industry
    plain = PlainGame(industry.moves, plain_profits(industry))
    probabilities, values = plain.solve()
    matrix, by_state = plain.transition_matrix(probabilities), []
    for state, network in np.ndindex(2, 16):
        market = PlainMarket(industry.prices, changed.open_stores(network)[0], state)
        price = market.equilibrium()
        sold, bystander = market.demand(price), market.profit(price, 2) - 0.5
        surplus, travel = market.cell_surplus(price) @ market.people, market.travel_cost(price)
        squares = (np.bincount(market.owner, sold) ** 2).sum() / sold.sum()
        by_state.append([surplus, travel, len(price), sold.sum(), price @ sold, 1e4 * squares, bystander])
    masses = np.array([np.linalg.matrix_power(matrix, period)[industry.start] for period in range(6)])
    *sums, revenue, squares, bystander = 0.8 ** np.arange(5) @ masses[:5] @ by_state
    found = totals(world, *RULES)["exact"]
    assert_allclose(found[["consumer_surplus", "travel_cost", "stores", "demand"]], sums, rtol=1e-7)
    assert_allclose(found[["price", "concentration"]], np.array([revenue, squares]) / sums[3], rtol=1e-7)
    assert found["final_stores"] == pytest.approx(masses[4] @ np.array(by_state)[:, 2])
    earned = (masses[0] - 0.8**5 * masses[5]) @ values.sum(axis=1).ravel()
    assert found["profit"] + found["private_shocks"] == pytest.approx(earned + bystander)


@pytest.mark.parametrize("timing", [{}, {"start": 2, "announced": True}])
def test_an_empty_policy_gives_differences_of_exactly_zero(world, timing):
    for name, table in tables(world, runs=250, **timing).items():
        assert (table.filter(regex="difference|^ci_").fillna(0) == 0).all(axis=None), name


@pytest.mark.parametrize("runs", [60, 330])
def test_over_200_seeds_the_intervals_cover_the_exact_value_about_95_times_in_100(tmp_path, runs):
    world = load_world(tmp_path, village(market={"grid": [2, 1]}))
    pair, plan = solved_paths(world, change("entry_subsidy", amount=1.0)), SimulationPlan(runs=2, periods=2, seed=0)
    exact = compare_paths(*(with_expectations(solved_path, plan) for solved_path in pair), plan)["totals"].set_index(
        "measure"
    )
    measures, groups = Measures(world, pair[1].world, market_only=True), Groups(runs)
    names, covered = measures.labels["measure"], []
    truth = exact.loc[names, "exact_difference"].to_numpy()
    for seed in range(200):
        sums = [Total(0.8, measures.labels["is_ratio"].to_numpy()) for _ in pair]
        for total, solved_path in zip(sums, pair, strict=True):
            for here, played in compiled_histories(solved_path.regimes, runs, 2, seed):
                total.add(measures.of(*average_runs(here, played, [(groups.of_run, False)])))
        found = groups.estimate(sums[0].measured, sums[1].measured)
        covered.append((found["ci_low"] <= truth) & (truth <= found["ci_high"]))
    coverage = pd.Series(np.mean(covered, axis=0), names)
    assert coverage[["welfare", "consumer_surplus", "profit", "price", "concentration"]].between(0.9, 0.99).all()


def test_a_subsidy_has_a_cost_per_extra_store_or_buys_none(world):
    subsidy = change("operating_subsidy", amount=0.3)
    table = totals(world, subsidy)
    cost = 0.3 * table.loc["stores", "exact"] / table.loc["final_stores", "exact_difference"]
    assert findings(policy(subsidy), table.reset_index())["cost_per_extra_store"] == pytest.approx(cost)
    wasted = subsidy | {"firms": ["C"]}
    found = findings(policy(wasted), totals(world, wasted).reset_index())
    assert found["cost_per_extra_store"] is None and "buys no extra store" in found["notes"][-1]


def test_a_pure_transfer_changes_no_welfare_so_no_sign_rests_on_shocks(world):
    gift = change("operating_subsidy", amount=0.3, firms=["C"])
    table = totals(world, gift)
    assert table.loc["welfare", "exact_difference"] == pytest.approx(0, abs=1e-9)
    table.loc[["welfare", "welfare_without_shocks"], "exact_difference"] = 4e-15, -4e-15  # as rounding may leave them
    assert not findings(policy(gift), table.reset_index())["welfare_sign_rests_on_shocks"]


def test_a_ban_that_saves_entry_costs_and_forgoes_shocks_is_flagged(world):
    ban = change("entry_ban")
    table = totals(world, ban)
    assert table.loc["welfare", "exact_difference"] < 0 < table.loc["welfare_without_shocks", "exact_difference"]
    assert "rests on private shocks" in findings(policy(ban), table.reset_index())["notes"][0]


def test_a_merger_with_fixed_networks_is_the_merger_of_permanent_stores(world, tmp_path):
    frozen = load_world(tmp_path, village(firms=[one | {"sites": []} for one in village()["firms"]]))
    table = totals(world, MERGER)
    assert_allclose(table["fixed_network_difference"], totals(frozen, MERGER)["exact_difference"], atol=1e-9)
    assert "held fixed" in findings(policy(MERGER), table.reset_index())["notes"][-1]


def test_a_merger_with_a_firm_that_has_no_store_yet_changes_nothing_on_fixed_networks(world):
    changes = change("entry", **firm("N", sites=["mill"])), change("merger", firms=["N", "A"])
    table = totals(world, *changes, start=2, announced=True, periods=4)
    assert "by 0 with the starting stores" in findings(policy(*changes), table.reset_index())["notes"][-1].replace(
        "+", ""
    )


def test_washington_has_the_reference_effects(shared):
    folder = shared / "reference" / "washington"
    expected = pd.read_csv(folder / "expected" / "comparison.csv", index_col=["policy", "measure"])
    found = chainstore.load(folder).compare("merger", "subsidy", "zoning", runs=2, periods=30, workers=1).totals
    assert_allclose(found.set_index(["policy", "measure"]).loc[expected.index, expected.columns], expected, rtol=1e-5)
