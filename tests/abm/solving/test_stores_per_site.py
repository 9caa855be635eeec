"""More than one store of a firm at a site, and the names of networks."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import chainstore
from abm.market.networks import check_labels, read_network, write_network
from abm.montecarlo.simulation import SimulationPlan
from abm.record import record_of
from equilibrium.errors import InputError
from tests.support.plain_game import plain_choice
from tests.support.policies import change, policy, solved_paths, tables
from tests.support.worlds import duopoly, firm, load_world, write_scenario
from visualizations.changes import changes_in
from visualizations.charts import network_timeline
from visualizations.maps.stills import period_map

A = firm("A", sites=["west"], stores=["west", "west"], stores_per_site=3)
B = firm("B", sites=["east"], stores_per_site={"east": 2}, quality=1.7)
C = firm("C", sites=[], stores=["east", "east"], stores_per_site=2)


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return load_world(tmp_path_factory.mktemp("stacks"), duopoly(firms=[A, B, C]))


def solve_on_counts(profit, shocks):
    """Chances (firm, own count, rival's count, action) of staying, opening and closing. Firms are 0 and 1."""
    values = [np.zeros(own.shape) for own in profit]
    chances = [np.tile([1.0, 0, 0], (*own.shape, 1)) for own in profit]
    for _, me in product(range(130), (0, 1)):
        worth = np.full(chances[me].shape, -np.inf)
        for (own, rival), action in product(np.ndindex(profit[me].shape), range(3)):
            if 0 <= (after := own + (0, 1, -1)[action]) < len(profit[me]):
                moves = zip((0, 1, -1), chances[1 - me][rival, own], strict=True)
                later = sum(chance * values[me][after, rival + move] for move, chance in moves if chance > 1e-300)
                worth[own, rival, action] = profit[me][own, rival] + (0, -1.0, 0.2)[action] + 0.8 * later
        chosen, best = plain_choice(worth.reshape(-1, 3), shocks, 0.6)
        chances[me], values[me] = chosen.reshape(worth.shape) * (worth > -np.inf), best.reshape(profit[me].shape)
    return chances, values


@pytest.mark.parametrize("shocks", ["logit", "normal"])
def test_the_equilibrium_is_that_of_a_plain_solver_on_store_counts(tmp_path, shocks):
    document = duopoly(firms=[A, B], game={"shocks": shocks})
    solution = chainstore.load(write_scenario(tmp_path, document)).solve(cache=False)

    def counts(row):
        return row.network.count(f"{row.firm}@"), row.network.count("@") - row.network.count(f"{row.firm}@")

    profit = {"A": np.zeros((4, 3)), "B": np.zeros((3, 4))}
    for row in solution.prices.itertuples():
        profit[row.firm][counts(row)] += row.variable_profit - 0.5
    chances, values = (dict(zip("AB", part, strict=True)) for part in solve_on_counts([*profit.values()], shocks))
    actions = {"stay": 0, "open": 1, "close": 2}
    expected = [chances[row.firm][counts(row)][actions[row.action]] for row in solution.choices.itertuples()]
    assert_allclose(solution.choices["probability"], expected, atol=1e-8)
    expected = [values[row.firm][counts(row)] for row in solution.values.itertuples()]
    assert_allclose(solution.values["value"], expected, atol=1e-8)
    assert len(solution.states) == 12 and solution.states["long_run_probability"].sum() == pytest.approx(1)
    assert not solution.prices.duplicated(["network", "firm", "site", "number"]).any()


def test_each_store_has_its_own_name_and_draws(world):
    assert world.network_name(world.industry.start) == "A@west;A@west#2"
    assert world.network_of([("A", "west")] * 2) == world.network_of("A@west;A@west#2") == world.industry.start
    assert len(set(world.action_keys)) == 7 and len(world.stores) == 7


def test_runs_follow_the_order_through_a_late_merger_and_can_be_drawn(world):
    changes, timing = [change("merger", firms=["A", "B"])], {"start": 2, "announced": True}
    regimes, plan = solved_paths(world, *changes, **timing)[1].regimes, SimulationPlan(runs=6, periods=6, seed=0)
    models = [plan.model(regimes, run) for run in range(6)]
    logs = pd.concat(model.datacollector.get_model_vars_dataframe() for model in models)
    found = tables(world, *changes, **timing, runs=6, periods=6)["periods"].query("measure == 'welfare'")
    assert_allclose(found["with_policy"], logs.groupby("period")["welfare"].mean())
    record = record_of(models[0])
    assert (record.stores.groupby(["period", "firm", "site"]).cumcount() + 1 == record.stores["number"]).all()
    shown = [changes_in(record, period) for period in range(6)]
    assert sum(len(one.opened + one.closed) for one in shown) == (record.events["period"] < 5).sum() > 0
    assert "A  ·  west#2" in [label.get_text() for label in network_timeline(record).get_yticklabels()]
    period_map(record, 1)


def test_what_cannot_be_done_with_several_stores_is_refused(world, tmp_path):
    with pytest.raises(InputError, match="several stores"):
        policy(change("merger", firms=["A", "B"], divest=["west"], buyer="C")).apply(world)
    with pytest.raises(InputError, match="raise `stores_per_site`"):
        load_world(tmp_path, duopoly(firms=[A | {"stores_per_site": 1}]))
    with pytest.raises(InputError, match="Remove `stores_per_site`"):
        chainstore.load(write_scenario(tmp_path, duopoly(firms=[A, B]))).preemption()
    sites = [{"name": name, "x": 1.0, "y": 0.5} for name in ("west", "west#2")]
    with pytest.raises(InputError, match='"A@west#2" would name two'):
        load_world(tmp_path, duopoly(sites=sites, firms=[firm("A", stores_per_site=2)]))


@pytest.mark.parametrize(
    "labels",
    [["A@x", "B@y", "A@x;B@y"], ["B@y", "A@x", "A@x;B@y"], ["A@x", "A@x;B@y", "B@y;C@z", "C@z"], ["A@b;c", "A@b@c"]],
)
def test_names_are_refused_only_if_two_networks_would_share_a_text(labels):
    texts = [write_network(network, labels) for network in range(1 << len(labels))]
    if len(set(texts)) < len(texts):
        with pytest.raises(InputError, match="two different networks"):
            check_labels(labels)
    else:
        check_labels(labels)
        assert [read_network(text, labels) for text in texts] == list(range(len(texts)))
