"""The sample's divided game against brute force on its whole tree."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

import chainstore
from equilibrium.dynamic.game import unpack
from equilibrium.expansion import budgets
from equilibrium.expansion.choices import observe
from equilibrium.expansion.tree import Move, count_branches, tree_of
from tests.support import plain_expansion as plain


@pytest.fixture(scope="module")
def sample():
    with warnings.catch_warnings(action="ignore"):
        return chainstore.load_expansion(plain.SAMPLE)


def joint_chances(turn, names):
    """Of each set of sites in the country, when markets choose one after the other."""
    found = {}
    for picks in itertools.product(*(range(len(offer.choices)) for offer in turn.offers)):
        chance, opened = 1.0, set()
        for market, (offer, pick) in enumerate(zip(turn.offers, picks, strict=True)):
            chance *= softmax(turn.values(market, turn.budget - len(opened)))[pick] if chance else 0.0
            opened |= set(names[offer.sites[unpack(int(offer.choices[pick]), len(offer.sites))]])
        if chance:
            found[frozenset(opened)] = chance
    return found


def test_on_separable_markets_the_divided_game_is_the_whole_one(sample):
    game, (values, chances) = sample._territory.game, plain.play()
    turn = budgets.turn_of(game, game.observed, 0, allocate=False)
    assert len(turn.offers) == 2
    assert joint_chances(turn, sample._territory.setting.sites.index) == pytest.approx(chances, abs=1e-10)
    assert 0.01 < max(chances.values()) < 0.9
    added = sum(choice.game.values(game.weights)[0, :, 0] for choice in observe(game).made if choice.period == 0)
    assert_allclose(plain.SCALE * added, values - plain.play(budgets=[{}] * 4)[0], rtol=1e-9)


def test_allocating_a_budget_is_a_logit_over_all_sets_of_sites(sample, monkeypatch):
    monkeypatch.setattr(budgets, "forecast", lambda game, plan, period: plan)
    game, expected = sample._territory.game, plain.play(budgets=[{plain.WEST + plain.EAST: 2}, *plain.BUDGETS[1:]])[1]
    turn = budgets.turn_of(game, game.observed, 0, allocate=True)
    assert joint_chances(turn, sample._territory.setting.sites.index) == pytest.approx(expected, abs=1e-10)


def test_the_likelihood_has_the_slopes_of_finite_differences(sample):
    choices, weights = observe(sample._territory.game), sample._territory.game.weights
    counts, steps = np.ones(len(choices.made)), 1e-5 * np.diag(weights)
    slopes = [
        (choices.terms(weights + step, counts)[0] - choices.terms(weights - step, counts)[0]) / 2e-5 for step in steps
    ]
    assert_allclose(choices.terms(weights, counts)[1] * weights, np.transpose(slopes), atol=1e-7)


def test_preemption_is_the_change_when_the_rival_is_kept_off(sample):
    table = sample.preemption().tables["preemption"].set_index("site")
    for market, site in ((plain.WEST, "west 1"), (plain.EAST, "east 1")):
        own = [{market: budget[market]} for budget in plain.BUDGETS]
        (usual, before), (safe, after) = (plain.play(budgets=own, barred=barred) for barred in (frozenset(), {site}))
        found = table.loc[site, ["probability", "probability_without_threat", "value_change", "rival_value_change"]]
        assert list(found) == pytest.approx(
            [before[frozenset({site})], after[frozenset({site})], *(safe - usual)], rel=1e-7
        )
    assert table.loc["west 1", "value_change"] != 0


def test_a_closure_is_valued_as_if_the_store_were_taken_away(sample):
    found = sample.closures("B", date="2000-01")
    row, without = found.tables["closures"].iloc[0], plain.START - {("old east", 1)}
    assert row["added_distance"] == pytest.approx(
        plain.PEOPLE @ (plain.mean_trip(without) - plain.mean_trip(plain.START))
    )
    assert row["travel_loss"] == pytest.approx(row["added_distance"] / 40 * 7.25 * 10 * 2 / 2.5)

    def value(network, budgets=({},) * 4):
        return plain.play(network, 0, budgets)[0][0]

    assert row["entry_value"] == pytest.approx(value(without | {("old east", 0)}) - value(without))
    rivals = [budget if period % 2 else {} for period, budget in enumerate(plain.BUDGETS)]
    payoffs = [
        value(plain.START | {(site, 0)}, rivals) - value(plain.START, rivals) for site in plain.WEST + plain.EAST
    ]
    assert found.summary["median_payoff"] == pytest.approx(np.median(payoffs))
    assert row["subsidy"] == pytest.approx(max(np.median(payoffs) - row["entry_value"], 0))


def test_mesa_firms_keep_their_budgets_and_their_books(sample):
    run = sample.run(seed=3)
    events, firms = run.tables["events"], run.tables["firms"].set_index(["period", "firm"])
    assert sorted(events["site"]) == sorted(plain.WEST + plain.EAST)
    assert list(events.groupby("period").size()) == [2, 2, 2, 1]
    for period in range(4):
        opened = events[events["period"] <= period]
        network = plain.START | set(zip(opened["site"], opened["period"] % 2, strict=True))
        assert_allclose(firms.loc[period, "profit"], plain.profit(network, period), rtol=1e-9)
    assert events.equals(sample.run(seed=3).tables["events"])


def test_mesa_firms_choose_with_the_equilibriums_chances_unless_given_a_rule(sample):
    class Stubborn(chainstore.Firm):
        def decide(self, options):
            return min(options, key=lambda option: option.value)

    def first_move(**options):
        (model := sample.model(**options)).step()
        return frozenset(model.firms["A"].sites) - {"old west"}

    chances, moves = plain.play()[1], [first_move(run=run) for run in range(150)]
    likeliest = max(chances, key=chances.get)
    assert moves.count(likeliest) / 150 == pytest.approx(chances[likeliest], abs=0.12)
    assert first_move(firms={"A": Stubborn}) == min(chances, key=chances.get)


def test_the_size_of_a_tree_is_known_before_it_is_built():
    moves = (Move(0, 1, 0), Move(1, 0, 2), Move(2, 1, 1), Move(5, 0, 3))
    assert count_branches(7, moves) == len(tree_of(7, moves).child) == 1 + 21 + 21 * 5 + 105 * 4
