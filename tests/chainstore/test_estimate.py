import json
from pathlib import Path

import pandas as pd
import pytest

import chainstore
from tests.support.plain_expansion import SAMPLE


def test_a_panel_is_written_as_a_scenario_that_plays_the_estimated_game(command):
    assert "converged" in command("estimate", "dynamic-panel").stdout
    estimates = pd.read_csv("out/estimates.csv", index_col="parameter")
    assert list(estimates.columns[:3]) == ["estimate", "ci_low", "ci_high"]
    fitted = chainstore.load("out")
    assert list(fitted.stores["entry_cost"]) == pytest.approx([estimates.loc["entry_cost", "estimate"]] * 6)
    expected = chainstore.load_specification("out").simulate().tables["equilibria"].set_index("measure")["long_run"]
    assert fitted.solve().summary["long_run"] == pytest.approx(expected.to_dict(), rel=1e-6)


@pytest.mark.filterwarnings("ignore::chainstore.ChainstoreWarning")
def test_an_expansions_estimates_are_written_as_a_scenario_and_demand_can_be_redrawn(command):
    command("init", "expansion", "--out", "own")
    file = Path("own/scenario.toml")
    file.write_text(file.read_text() + "demand_draws = 2\n")
    assert "overstates shock_scale" in " ".join(command("estimate", "own", "--resamples", 6).stderr.split())
    stages, estimates = (
        json.loads(Path("out/summary.json").read_text())["stages"],
        pd.read_csv("out/estimates.csv", index_col=0),
    )
    assert [stage["resamples"] for stage in stages] == [0, 6]
    settings = chainstore.load_expansion("out")._loaded.settings
    written = settings.demand.distance, settings.firms[1].fixed_cost, settings.game.shock_scale
    assert written == pytest.approx(list(estimates.loc[["distance", "fixed_cost[Valu]", "shock_scale"], "estimate"]))


def test_an_expansion_does_not_differ_from_itself(command):
    command("compare", SAMPLE, SAMPLE, "--runs", 3)
    table = pd.read_csv("out/comparison.csv")
    assert (len(table), table[["difference", "ci_low", "ci_high"]].any().any(), table["baseline"].all()) == (
        12,
        False,
        True,
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solve", "expansion"), "is a scenario of an expansion, but this needs a scenario of a city"),
        (("run", "two-chains"), "Start with `chainstore estimate`"),
        (("estimate", "town"), "needs a specification"),
        (("run", "expansion", "--solver", "exact"), "--solver is for a scenario of a city"),
        (("run", "expansion", "--periods", 49), "ends after 48 periods"),
        (("closures", "expansion", "Valu", "--date", "1990-01"), "outside the scenario's years"),
        (("closures", "expansion", "Value"), 'Did you mean "Valu"'),
        (("markets", "town", "--date", "2001"), "--date is for"),
    ],
)
def test_a_command_on_the_wrong_kind_of_file_or_date_says_so(command, arguments, message):
    assert message in command(*arguments, status=2).stderr
