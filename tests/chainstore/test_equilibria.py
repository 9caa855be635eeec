import re
from pathlib import Path

import pandas as pd
import pytest

import chainstore
from equilibrium.numerics import checkpoints
from scenarios.output.cache_folder import cache_folder


@pytest.fixture
def corner(tmp_path):
    page = (Path(__file__).parents[2] / "docs/model/equilibria.md").read_text("utf-8")
    (tmp_path / "corner.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    return chainstore.load(tmp_path / "corner.toml")


def test_either_firm_can_be_the_one_that_takes_the_corner(corner):
    found = corner.equilibria(starts=6)
    assert {"A@corner", "B@corner"} <= set(found.table["likeliest_network"])
    assert (found.table["residual"] < 1e-8).all() and found.table["starts"].sum() == 6
    assert found.solutions[0].summary["long_run"] == pytest.approx(corner.solve().summary["long_run"])


def test_following_reports_the_range_of_a_policys_effect_over_the_equilibria(corner):
    policy = {"name": "fee", "changes": [{"kind": "operating_subsidy", "amount": 0.05, "firms": ["B"]}]}
    found = corner.compare(policy, runs=2, periods=10, follow=6)
    cost = found.totals.set_index("measure").loc["public_spending"]
    each = found.equilibria.query("measure == 'public_spending'")["exact_difference"]
    assert (cost["range_low"], cost["range_high"], cost["exact_difference"]) == (each.min(), each.max(), each.iloc[0])
    assert cost["range_high"] > 3 * cost["range_low"]  # it is paid only where B has the corner
    assert any("equilibria found" in note for note in found.summary["findings"]["fee"]["notes"])


@pytest.mark.parametrize(
    "change",
    [
        {"kind": "merger", "firms": ["A", "B"]},
        {"kind": "entry_ban", "sites": ["west"]},
        {"kind": "closure", "firms": ["A"], "sites": ["east"]},
        {"kind": "entry", "name": "C", "quality": 1, "marginal_cost": 1, "entry_cost": 1, "sites": ["east"]},
        {"kind": "approval", "probability": 0.5},
        {"kind": "parameter", "parameter": "shock_scale", "factor": 0.8},
    ],
    ids=lambda change: change["kind"],
)
def test_in_a_game_with_one_equilibrium_following_changes_nothing(change):
    scenario, policy = chainstore.load("manual"), {"changes": [change]}
    plain, followed = (scenario.compare(policy, runs=2, periods=3, follow=follow) for follow in (0, 1))
    assert followed.summary["solutions"]["policy"]["method"] == "followed from the baseline"
    pd.testing.assert_series_equal(followed.totals["exact_difference"], plain.totals["exact_difference"], atol=1e-8)


@pytest.mark.parametrize("stage", ["Pricing every network", "Solving the game", "Finding the long run"])
def test_a_solve_that_is_interrupted_resumes_where_it_stopped(stage, monkeypatch, tmp_path):
    from tests.support.worlds import duopoly, write_scenario

    monkeypatch.setenv("CHAINSTORE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(checkpoints, "_SECONDS_WORTH_SAVING", 0.0)
    sites = [{"name": f"s{place}", "x": 0.4 * place + 0.2, "y": 0.5} for place in range(4)]
    scenario = chainstore.load(write_scenario(tmp_path, duopoly(sites=sites, game={"shock_scale": 0.25})))
    whole, resumed = [], []
    expected = scenario.solve(cache=False, progress=lambda *news: whole.append(news))

    def interrupt(name, done):
        if name == stage and 0.4 < done < 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scenario.solve(progress=interrupt)
    assert list(cache_folder().glob("checkpoint-*"))
    solution = scenario.solve(progress=lambda *news: resumed.append(news))
    assert next(done for name, done in resumed if name == stage) > next(done for name, done in whole if name == stage)
    assert solution.summary["long_run"] == pytest.approx(expected.summary["long_run"], rel=1e-8)
    assert not list(cache_folder().glob("checkpoint-*"))


def test_a_long_solve_is_announced_with_its_time_and_memory(command, monkeypatch):
    monkeypatch.setattr("chainstore.cli.terminal._SECONDS_WORTH_A_WORD", 0)
    assert re.search(r"16 states exactly takes about \d+ seconds and 0.4 GB", command("solve", "paper").stderr)
