import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import chainstore
from equilibrium.dynamic.exact.solution import solve_exactly
from scenarios.city.scenario import load_scenario
from scenarios.studies.preemption import preemption_grid
from visualizations.preemption import preemption_figure

ONE_POINT = {"travel_costs": [0.5], "exit_values": [0], "entry_costs": [1]}
# From a separate dense solver: index / stores at exit values −3, −1, 0 and 2.
REFERENCE = {
    0.0: ["0.027 / 4.00", "0.037 / 3.69", "0.071 / 3.11", "0.127 / 2.41"],
    0.5: ["0.015 / 4.00", "0.025 / 3.40", "0.042 / 2.72", "0.045 / 2.15"],
    1.0: ["0.012 / 3.99", "0.018 / 3.03", "0.022 / 2.38", "-0.003 / 1.99"],
}


@pytest.fixture(scope="module")
def table():
    return chainstore.load("paper").preemption(exit_values=[-3, -1, 0, 2], entry_costs=[1, 2]).table


def edited_paper(folder, old, new):
    file = folder / "edited.toml"
    file.write_text(load_scenario("paper").path.read_text("utf-8").replace(old, new), "utf-8")
    return file


@pytest.mark.parametrize("travel_cost", REFERENCE)
def test_the_index_and_the_stores_match_the_reference_to_its_digits(table, travel_cost):
    rows = table[(table["varied"] == "exit_value") & (table["travel_cost"] == travel_cost)]
    assert [f"{row.preemption_index:.3f} / {row.stores:.2f}" for row in rows.itertuples()] == REFERENCE[travel_cost]


def test_profit_and_markup_agree_with_the_state_tables(table):
    solution = chainstore.load("paper").solve()
    stores = solution.prices.merge(solution.states[["network", "long_run_probability"]], on="network")
    weight = stores["long_run_probability"]
    sold = weight * stores["demand"]
    rows = table.query("travel_cost == 0.5 and exit_value == 0 and entry_cost == 1")
    profit = (weight * stores["variable_profit"]).sum() / weight.sum()
    assert list(rows["profit_per_store"]) == pytest.approx([profit] * 2)
    assert list(rows["markup"]) == pytest.approx([(sold * (stores["price"] - 1)).sum() / sold.sum()] * 2)


def test_a_firm_with_no_rival_also_has_a_positive_index_and_fewer_stores_as_exit_pays():
    world = load_scenario("paper").world
    alone = world.stores[world.stores["firm"] == "A"]
    dear, free, paid = (
        solve_exactly(replace(world, stores=alone.assign(exit_value=value)).industry) for value in (-3.0, 0.0, 2.0)
    )
    assert [round(one.long_run_means()["stores"], 2) for one in (dear, paid)] == [2.0, 1.1]
    opens_west = free.equilibrium.strategy.probabilities[0, :, 1]
    assert round(opens_west[world.network_of("A@east")] - opens_west[0], 3) == 0.046


def test_the_grid_is_the_papers_and_scales_with_a_scenarios_costs():
    world = load_scenario("paper").world
    grid = preemption_grid(world)
    assert grid == {
        "travel_cost": [0, 0.5, 1],
        "exit_value": [step / 2 for step in range(-6, 5)],
        "entry_cost": [step / 5 for step in range(11)],
    }
    dearer = preemption_grid(replace(world, travel_cost=500.0, stores=world.stores.assign(entry_cost=1000.0)))
    assert dearer == {name: pytest.approx([1000 * value for value in values]) for name, values in grid.items()}


@pytest.mark.parametrize(
    "values", [{"travel_costs": [-1]}, {"exit_values": []}, {"entry_costs": [float("nan")]}, {"exit_values": 2}]
)
def test_unusable_values_are_refused(values):
    with pytest.raises(chainstore.InputError, match=next(iter(values)).replace("_", " ")):
        chainstore.load("paper").preemption(**values)


def test_economies_of_density_bring_a_warning(tmp_path):
    file = edited_paper(tmp_path, "exit_value = 0.0", "spread_fixed_cost = 0.1")
    with pytest.warns(chainstore.ChainstoreWarning, match="spread out"):
        chainstore.load(file).preemption(**ONE_POINT)


def test_a_figure_draws_each_measure_for_each_travel_cost(table):
    panels = preemption_figure(table, "entry_cost", "A town").figure.axes
    rows = table[table["varied"] == "entry_cost"]
    for ax, measure in zip(panels, ["preemption_index", "stores", "profit_per_store", "markup"], strict=True):
        drawn = [point for line in ax.lines[:3] for point in line.get_xydata().tolist()]
        assert drawn == rows[["entry_cost", measure]].to_numpy().tolist()


def test_the_command_writes_the_table_and_both_figures(command):
    result = command("preemption", "--travel-cost", 0.5, "--exit-value", -1, "--exit-value", 2, "--entry-cost", 1)
    assert "0.025 / 3.40" in result.stdout
    summary = json.loads(Path("out/summary.json").read_text("utf-8"))
    assert summary["files"] == ["figure-3.png", "figure-4.png", "preemption.csv"]
    assert summary["points_where_positive"] == {"preemption_index": 3, "entry_deterrence": 3, "credibility": 0}
    assert list(pd.read_csv("out/preemption.csv")["exit_value"]) == [-1, 2, 0]


def test_the_command_explains_a_scenario_without_an_index(command):
    result = command("preemption", "town", status=2)
    assert "town: The preemption index needs exactly two firms" in result.stderr
    assert not Path("out").exists()
