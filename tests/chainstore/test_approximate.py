from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import pdist

import chainstore
from abm.montecarlo.estimates import over_solver_seeds
from abm.montecarlo.histories import compiled_histories
from equilibrium.dynamic.approximate import learning, sampling, solution
from scenarios.studies.comparison.cautions import Outcome, cautions
from tests.support.plain_prices import PlainMarket
from tests.support.policies import policy
from tests.support.worlds import SAMPLES, boom_and_bust, duopoly, firm, load_world, write_scenario

SOLVER = chainstore.Solver("approximate", replicates=2)
FEE = {"kind": "entry_fee", "amount": 1.0}


@pytest.fixture(autouse=True)
def brief(monkeypatch, tmp_path):
    """Shorter simulations, which small games do not miss, and a cache that others do not see."""
    monkeypatch.setenv("CHAINSTORE_CACHE", str(tmp_path / "cache"))
    for name, value in {"_FEWEST_MOVES": 100, "_SLOTS_TIMES_VISITS": 8000}.items():
        monkeypatch.setattr(learning, name, value)
    monkeypatch.setattr(sampling, "PERIODS_VISITED", 4)
    for name, value in {"_BURN_IN": 20, "_AVERAGED": 40}.items():
        monkeypatch.setattr(solution, name, value)


@pytest.mark.filterwarnings("ignore:The approximate solution is rough")
@pytest.mark.parametrize(
    ("moves", "policy"),
    [
        ("next_period", {"changes": [{"kind": "merger", "firms": ["A", "B"]}]}),
        ("same_period", {"changes": [FEE], "start": 2, "announced": True}),
    ],
)
def test_a_comparison_agrees_with_the_exact_one(tmp_path, moves, policy):
    scenario = chainstore.load(write_scenario(tmp_path, duopoly(population=boom_and_bust(), game={"moves": moves})))
    design = {"runs": 4000, "periods": 4}
    exact, found = (scenario.compare(policy, solver=solver, **design).periods for solver in ("exact", SOLVER))
    rows = found["measure"].isin(["stores", "consumer_surplus", "openings"])
    assert "exact_difference" not in found and "solver_noise" in found
    assert exact["exact_difference"][rows].abs().max() > 0.2
    np.testing.assert_allclose(found["difference"][rows], exact["exact_difference"][rows], atol=0.06)


@pytest.mark.filterwarnings("ignore:The approximate solution is rough")
def test_it_is_saved_plays_alike_in_mesa_and_the_kernel_and_passes_no_noise_off_as_an_effect(command):
    paper, stages = chainstore.load("paper"), []
    first, again = paper.solve(solver=SOLVER), paper.solve(solver=SOLVER, progress=lambda *news: stages.append(news))
    assert stages == [] and again.summary == first.summary
    assert first.summary["long_run"]["stores"] == pytest.approx(paper.solve().summary["long_run"]["stores"], rel=0.02)
    played = [
        one.states.filled[one.state[0]].sum() for _, one in compiled_histories(first._solved_path.regimes, 1, 20, 3)
    ]
    assert list(again.run(20, seed=3).periods["stores"]) == played
    nothing = paper.compare({"changes": []}, solver=SOLVER, runs=20, periods=3).totals
    assert (nothing[["difference", "ci_low", "ci_high", "solver_noise", "solver_bias"]] == 0).all(axis=None)
    with pytest.raises(chainstore.InputError, match="no tables by state"):
        _ = first.choices
    flags = ("--solver", "approximate", "--replicates", 2)
    assert "deviation gain" in command("run", "paper", "--periods", 2, *flags).stdout
    command("sweep", "paper", "--vary", "travel_cost=0.5", "--runs", 10, "--periods", 2, *flags)
    stores = pd.read_csv("out/sweep.csv").set_index("measure").loc["long_run_stores"]
    assert stores["baseline_ci_low"] < stores["baseline"] and stores["bellman_error"] > 0


def test_a_saved_solution_of_format_1_still_opens(monkeypatch):
    monkeypatch.setenv("CHAINSTORE_CACHE", str(SAMPLES / "fitted-1"))
    monkeypatch.setattr("abm.solving.approximate.fingerprint", lambda *parts: "sample")
    monkeypatch.setattr("abm.solving.approximate.solve_approximately", None)
    saved = chainstore.load("paper").solve(solver=SOLVER)
    option = saved.model()._options("A", 0)[0]
    exact = chainstore.load("paper").solve(cache=False).choices.iloc[0]
    assert (option.probability, option.value) == pytest.approx((exact["probability"], exact["value"]), rel=0.01)


@pytest.mark.filterwarnings("ignore:The approximate solution is rough")
@pytest.mark.parametrize("announced", [False, True])
def test_a_late_ban_is_fitted_where_play_then_is_and_its_intervals_fit_its_errors(tmp_path, announced):
    sites = [{"name": f"s{place}", "x": 0.2 + 0.5 * (place % 4), "y": 0.2 + 0.6 * (place // 4)} for place in range(8)]
    document = duopoly(sites=sites, firms=[firm("A", quality=2.0, fixed_cost=0.15)], game={"shock_scale": 0.12})
    scenario = chainstore.load(write_scenario(tmp_path, document))
    ban = {"changes": [{"kind": "entry_ban"}], "start": 5, "announced": announced}
    exact, found = (
        scenario.compare(ban, solver=solver, runs=runs, periods=10).totals.set_index("measure")
        for solver, runs in (("exact", 2), (SOLVER, 6000))
    )
    rows = ["consumer_surplus", "profit", "welfare"]
    for truth, prefix in (("exact_difference", ""), ("forever_difference", "forever_")):
        # One in twenty 95% intervals misses by chance, so these twelve are held to three standard errors.
        margin = 1.5 * (found[f"{prefix}ci_high"] - found[f"{prefix}difference"])
        assert ((found[f"{prefix}difference"] - exact[truth]).abs() < margin)[rows].all()
    assert (found["ci_high"] - found["ci_low"])["final_stores"] < 0.4 * abs(exact["exact_difference"]["final_stores"])


def test_the_gap_to_the_rough_fit_widens_the_interval_and_an_unsure_sign_is_told():
    def estimate(value):
        return dict.fromkeys(["difference", "ci_high", "baseline", "baseline_ci_high"], np.array([value]))

    pooled = over_solver_seeds([estimate(1.0)] * 2, [estimate(-1.0), estimate(-3.0)])
    assert (pooled["ci_low"], pooled["ci_high"], pooled["solver_bias"]) == (-2.0, 4.0, 3.0)
    tiny = {"name": "tiny", "changes": [FEE | {"amount": 1e-3}]}
    found = chainstore.load("paper").compare(tiny, solver=SOLVER, runs=400, periods=3)
    assert "is not sure" in " ".join(found.summary["findings"]["tiny"]["notes"])
    clear = found.totals.set_index("measure").assign(baseline=1.0, difference=0.5, ci_low=0.4, ci_high=0.6)
    for size, is_told in ((1.0, False), (1e4, True)):
        outcome = Outcome(policy(FEE), chainstore.load("paper")._world, 3, clear.assign(baseline=size), found.firms)
        assert ("is not sure" in " ".join(cautions(outcome))) == is_told


def test_large_errors_bring_a_warning(monkeypatch):
    monkeypatch.setitem(solution.WARNING_LEVELS, "bellman_error", 0.0)
    with pytest.warns(chainstore.ChainstoreWarning, match="rough: bellman error"):
        chainstore.load("paper").solve(solver=SOLVER)


def test_intervals_cover_the_truth_when_most_of_the_noise_is_the_solvers():
    rng, margin = np.random.default_rng(0), np.full(4000, 1.96 * 0.1)
    estimates = []
    for value in rng.normal(0, 1, (3, 4000)) + rng.normal(0, 0.1, (3, 4000)):
        estimates.append({"difference": value, "ci_high": value + margin, "baseline": value, "baseline_ci_high": value})
    pooled = over_solver_seeds(estimates)
    assert ((pooled["ci_low"] < 0) & (pooled["ci_high"] > 0)).mean() == pytest.approx(0.95, abs=0.015)


def test_a_game_past_the_limits_is_refused_by_name(command):
    file = write_scenario(Path(), duopoly(sites=[{"name": "lot", "generate": "grid", "spacing": 0.05}]))
    assert "1,600 slots. The approximate solver takes at most 1,000 slots" in command("solve", file, status=2).stderr
    assert "approximate solver" in command("solve", file, "--solver", "exact", status=2).stderr
    assert "--tables" in command("solve", file, "--tables", "--solver", "approximate", status=2).stderr


def test_generated_sites_keep_to_their_rules(tmp_path):
    park = [[1.2, 0], [1.7, 0], [1.7, 0.5], [1.2, 0.5]]
    rules = {"name": "lot", "spacing": 0.25, "radius": 0.3, "min_population": 1.2, "exclude": park}
    document = duopoly(market={"grid": [20, 10]}, population=boom_and_bust()[1:2])
    document["population"][0].pop("next")
    for way in ("grid", "zones"):
        world = load_world(tmp_path, document | {"sites": [rules | {"generate": way}]})
        nearby = (world.trip_length <= 0.3 + 1e-12) @ world.population[0]
        assert len(nearby) > 5 and nearby.min() >= 1.2 and pdist(world.site_points).min() > 0.2499
        assert not world.sites.intersects(shapely.Polygon(park)).any()
    sites = [rules | {"generate": "zones", "limit": 2}, {"name": "old", "x": 0.1, "y": 0.1}]
    firms = [firm("A", sites=["lot"], stores=["old"], stores_may_close=True)]
    few = load_world(tmp_path, document | {"sites": sites, "firms": firms})
    assert few.slot_labels == ["A@lot 1", "A@lot 2", "A@old"]
    assert few.site_points[:2].tolist() == world.site_points[:2].tolist()
    with pytest.raises(chainstore.InputError, match="generates no site"):
        load_world(tmp_path, document | {"sites": [rules | {"generate": "grid", "min_population": 99}]})


def test_nobody_travels_beyond_the_maximum_distance_and_far_cells_cost_nothing(tmp_path):
    sites = [{"name": "lot", "generate": "grid", "spacing": 2}]
    market = {"bounds": [0, 0, 12, 8], "grid": [48, 32]}
    world = load_world(tmp_path, duopoly(market=market, sites=sites, consumers={"max_distance": 1.5}))
    bertrand, is_open = world.industry.bertrand, np.arange(48) % 5 == 0
    found, plain = bertrand.solve(is_open[None], 0), PlainMarket(world.industry.prices, is_open)
    np.testing.assert_allclose(found.demand[0, is_open], plain.demand(found.price[0, is_open]), rtol=1e-10)
    assert np.abs(plain.conditions(found.price[0, is_open])).max() < 1e-9
    shares = bertrand.demand(found, 0).shares
    assert np.array_equal(shares > 0, world.trip_length[world.industry.prices.site[is_open]] <= 1.5)
    assert len(bertrand.model.tables.link_tile) < 0.25 * 24 * 48
