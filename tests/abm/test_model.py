import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from abm.agents import Firm
from abm.market.world import Spacing, StoreCap
from abm.model import RetailModel
from abm.record import record_of
from equilibrium.errors import InputError
from equilibrium.prices.bertrand import Bertrand
from tests.support.plain_prices import PlainMarket
from tests.support.worlds import boom_and_bust, duopoly, firm, load_world, play, regime_of, with_stores

POLICY = {"entry_transfer": 0.3, "exit_transfer": -0.1, "operating_transfer": 0.07, "unit_tax": 0.05}


class Homebody(Firm):
    def decide(self, options):
        return options[0]


class Expander(Firm):
    def decide(self, options):
        return next((option for option in options if option.action == "open"), options[0])


@pytest.fixture
def world(tmp_path):
    return load_world(tmp_path, duopoly(population=boom_and_bust()))


@pytest.fixture(scope="module", params=["logit", "normal"])
def long_history(request, tmp_path_factory):
    """A long run with taxes, subsidies, a permanent store, and a regulator who sometimes refuses."""
    firms = [firm("A", spread_fixed_cost=0.1), firm("B", quality=1.7, sites=["east"], stores=["west"])]
    document = duopoly(firms=firms, population=boom_and_bust(), game={"shocks": request.param})
    world = load_world(tmp_path_factory.mktemp("long"), document)
    regime = regime_of(with_stores(world, approval=[0.6, 1, 1, 1], sales_tax_rate=0.05, **POLICY))
    return regime, play(regime, 8000, seed=1)


def states_of(model):
    return np.array([turn[1:3] for turn in model.turns]).T


def test_simulated_frequencies_match_the_choice_probabilities(long_history):
    regime, model = long_history
    networks, demand_states = states_of(model)
    moved = networks[1:] ^ networks[:-1]
    taken = np.column_stack([moved & 3 == 0, moved & 1 > 0, moved & 2 > 0, moved & 4 == 0, moved & 4 > 0])
    chances = regime.strategy.probabilities[demand_states[:-1], networks[:-1]]
    for network in range(8):
        here = networks[:-1] == network
        deviation = np.sqrt((chances * (1 - chances))[here].sum(axis=0))
        assert (np.abs((taken - chances)[here].sum(axis=0)) < 4 * deviation).all()


def test_the_population_follows_its_transition_matrix(long_history):
    _, demand_states = states_of(long_history[1])
    for state, chance in enumerate([0.3, 0.6]):
        booms = demand_states[1:][demand_states[:-1] == state]
        assert abs(booms.mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / len(booms))


@pytest.mark.parametrize(("player", "name"), [(0, "A"), (1, "B")])
def test_a_firms_value_is_its_mean_discounted_profit_and_shocks(long_history, player, name):
    regime, model = long_history
    networks, demand_states = states_of(model)
    books = model.datacollector.get_agent_vars_dataframe().query("firm == @name")
    payoff = (books["profit"] + books["private_shocks"]).to_numpy()
    value = regime.strategy.values[demand_states, player, networks]
    # Stretches of 20 periods, closed by the value of what follows, have unrelated errors of mean zero.
    earned = payoff[:-20].reshape(-1, 20) @ 0.8 ** np.arange(20) + 0.8**20 * value[20::20]
    for errors in (earned - value[:-20:20], payoff[:-1] + 0.8 * value[1:] - value[:-1]):
        assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(len(errors))


def test_the_accounts_add_up_from_stores_events_and_cells(world):
    record = record_of(play(regime_of(with_stores(world, sales_tax_rate=0.25, **POLICY)), 25, seed=2))
    periods, stores, cells = record.periods, record.stores, record.cells

    def by_period(table, amounts):
        return np.bincount(table["period"], amounts, len(periods))

    opened, closed = (by_period(record.events, record.events["action"] == action) for action in ("open", "close"))
    count, variable = by_period(stores, None), by_period(stores, (stores["price"] - 1) * stores["demand"])
    entry = by_period(
        record.events, (record.events["action"] == "open") * record.events["firm"].map({"A": 1, "B": 1.3})
    )
    taxes = by_period(stores, (0.05 + 0.2 * stores["price"]) * stores["demand"])
    public = 0.3 * opened - 0.1 * closed + 0.07 * count - taxes
    before_policy = variable - 0.5 * count - entry + 0.2 * closed
    surplus = by_period(cells, cells["people"] * cells["surplus_per_person"])
    assert opened.any() and closed.any()
    assert_allclose(np.diff(count), (opened - closed)[:-1])
    expected = {
        "stores": count,
        "public_spending": public,
        "profit": before_policy + public,
        "consumer_surplus": surplus,
        "travel_cost": by_period(cells, cells["people"] * cells["travel_cost_per_person"]),
        "private_shocks": by_period(record.firms, record.firms["private_shocks"]),
        "welfare": surplus + before_policy + periods["private_shocks"],
    }
    for account, amounts in expected.items():
        assert_allclose(periods[account], amounts, atol=1e-10, err_msg=account)
    assert_allclose(by_period(record.firms, record.firms["profit"]), periods["profit"])


def test_each_period_is_priced_on_its_own_network_and_population(world):
    model = play(regime_of(world), 12, seed=3)
    stores = record_of(model).stores
    for period, (_, network, demand_state, *_) in enumerate(model.turns):
        plain = PlainMarket(world.industry.prices, network >> np.arange(4) & 1, demand_state)
        assert_allclose(stores["price"][stores["period"] == period], plain.equilibrium(), rtol=1e-9)


def test_the_same_seed_gives_the_same_history_and_another_seed_or_run_does_not(world):
    def history(**options):
        return play(regime_of(world), 20, **options).datacollector.get_model_vars_dataframe()

    first = history(seed=7)
    assert_frame_equal(history(seed=7), first, check_exact=True)
    assert list(history(seed=8)["network"]) != list(first["network"])
    assert list(history(seed=7, run=1)["network"]) != list(first["network"])


@pytest.mark.parametrize("shocks", ["logit", "normal"])
def test_removing_a_site_and_reordering_firms_leaves_the_other_draws_alone(tmp_path, shocks):
    def draws(firms):
        seen = {}

        class Watcher(Firm):
            def decide(self, options):
                seen.update({(self.model.period, self.name, option.site): option.shock for option in options})
                seen[self.model.period] = self.model.population
                return super().decide(options)

        world = load_world(tmp_path, duopoly(firms=firms, population=boom_and_bust(), game={"shocks": shocks}))
        play(regime_of(world), 10, seed=4, firms={"A": Watcher, "B": Watcher})
        return seen

    everywhere, zoned = draws([firm("A"), firm("B")]), draws([firm("B"), firm("A", sites=["east"])])
    assert len(zoned) == len(everywhere) - 10
    assert zoned.items() < everywhere.items()
    assert everywhere[0, "A", "east"] != everywhere[0, "B", "east"]


def test_firms_with_rules_of_their_own_can_be_stepped_by_hand(world):
    model = RetailModel([regime_of(world)], firms={"A": Expander, "B": Homebody})
    assert (model.period, model.network) == (0, "none")
    model.step()
    assert (model.period, model.network, model.firms["A"].sites) == (1, "A@west", ["west"])
    assert model.firms["A"].books.profit == -1.0
    model.step()
    model.step()
    record = record_of(model)
    assert list(record.periods["network"]) == ["none", "A@west", "A@west;A@east"]
    assert record.events[["period", "firm", "site"]].to_numpy().tolist() == [[0, "A", "west"], [1, "A", "east"]]
    assert list(record.firms["period"]) == [0, 0, 1, 1, 2, 2]
    assert [agent.name for agent in model.agents] == ["A", "B"]


def test_a_run_in_which_nothing_ever_opens_still_has_its_tables(world):
    record = record_of(play(regime_of(world), 2, firms={"A": Homebody, "B": Homebody}))
    assert record.events.empty and record.stores.empty
    assert set(record.cells["favoured_firm"]) == {""}
    assert list(record.periods["consumer_surplus"]) == [0, 0]


def test_of_two_openings_too_close_together_the_first_goes_ahead_and_only_it_is_paid(world):
    everyone = np.ones(4, dtype=bool)
    spaced = dataclasses.replace(world, spacings=(Spacing(everyone, everyone, 0.5),))
    model = play(regime_of(spaced), 1, firms={"A": Expander, "B": Expander})
    assert model.network == "A@west"
    assert [agent.books.entry_costs for agent in model.firms.values()] == [1.0, 0.0]


def test_a_store_cap_counts_permanent_stores(tmp_path):
    world = load_world(tmp_path, duopoly(firms=[firm("A"), firm("B", sites=[], stores=["east"])]))
    capped = dataclasses.replace(world, store_caps=(StoreCap(np.ones(3, dtype=bool), 2),))
    assert play(regime_of(capped), 4, firms={"A": Expander}).open_stores == [("A", "west"), ("B", "east")]


def test_each_state_is_priced_once_across_models(world, monkeypatch):
    regime, solve, calls = regime_of(world), Bertrand.solve, []
    monkeypatch.setattr(Bertrand, "solve", lambda *arguments: calls.append(arguments) or solve(*arguments))
    visited = {turn[:3] for seed in (1, 2) for turn in play(regime, 60, seed=seed).turns}
    assert len(calls) == len(visited) <= 32


def test_a_rule_that_returns_no_option_is_told_so(world):
    class Vague(Firm):
        def decide(self, options):
            return "open"

    with pytest.raises(InputError, match=r"Vague\.decide must return one of the options"):
        play(regime_of(world), 1, firms={"A": Vague})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"firms": {"a": Homebody}}, 'Did you mean "A"'),
        ({"firms": {"A": pd.DataFrame}}, "must be a subclass"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"seed": 1.5}, "seed must be a whole number"),
    ],
)
def test_bad_arguments_to_the_model_are_refused(world, options, message):
    with pytest.raises(InputError, match=message):
        RetailModel([regime_of(world)], **options)
