"""The economics of each kind of change, mostly against a scenario that was written to mean the same."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from abm.montecarlo.histories import compiled_histories
from equilibrium.errors import ChainstoreWarning, InputError
from scenarios.city.scenario import load_scenario
from scenarios.policies.policy import load_policy
from tests.support.plain_game import PlainGame, plain_choice
from tests.support.plain_prices import PlainMarket, plain_profits
from tests.support.policies import change, policy, solved_paths, tables, totals, village
from tests.support.worlds import SAMPLES, boom_and_bust, firm, load_world, regime_of, with_stores, write_geojson

MERGER = change("merger", firms=["A", "B"])
ENTRANT = change("entry", **firm("N", sites=[]))
WEST = [[0, 0], [1, 0], [1, 1], [0, 1]]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return load_world(tmp_path_factory.mktemp("village"), village())


def rewritten(folder, edit, names="ABC"):
    """The village with other keys for some firms. `edit` gives them from a firm's present keys."""
    firms = [one | edit(one) if one["name"] in names else one for one in village()["firms"]]
    return load_world(folder, village(firms=firms))


def assert_same_play(first, second):
    assert_allclose(regime_of(first).strategy.probabilities, regime_of(second).strategy.probabilities, atol=1e-8)


def at_start(world, *changes):
    """The prices of the open stores in the starting network."""
    world = policy(*changes).apply(world)
    found = world.industry.bertrand.solve(world.open_stores(world.industry.start), 0)
    return found.price[found.is_open]


def visited(world, *changes):
    """Every network that 300 runs reach under a policy."""
    regimes = solved_paths(world, *changes)[1].regimes
    return {
        frozenset(f"{name}@{site}" for (name, site), filled in zip(here.slot_names, row, strict=True) if filled)
        for here, played in compiled_histories(regimes, 300, 12, 0)
        for row in played.states.filled
    }


def test_a_merger_prices_as_one_owner_and_raises_concentration(world):
    market = PlainMarket(world.industry.prices, world.open_stores(world.industry.start)[0])
    market.owner = np.array([0, 0, 1])
    assert_allclose(at_start(world, MERGER), market.equilibrium(), rtol=1e-8)
    effect = totals(world, MERGER)["exact_difference"]
    assert effect["consumer_surplus"] < 0 < min(effect["price"], effect["concentration"])


def test_savings_lower_the_costs_of_the_merging_firms_alone(world, tmp_path):
    saving = MERGER | {"marginal_cost_saving": 0.3, "fixed_cost_saving": 0.5}
    cheaper = rewritten(tmp_path, lambda _: {"marginal_cost": 0.7, "fixed_cost": 0.25}, "AB")
    assert_same_play(policy(saving).apply(world), policy(MERGER).apply(cheaper))
    assert (at_start(world, saving) < at_start(world, MERGER)).all()


def test_selling_the_overlap_to_an_entrant_restores_prices_and_to_a_rival_does_not(world):
    sale = MERGER | {"divest": ["east"]}
    assert_allclose(np.sort(at_start(world, ENTRANT, sale | {"buyer": "N"})), np.sort(at_start(world)))
    assert at_start(world, sale | {"buyer": "C"}).mean() > at_start(world).mean()
    stores = tables(world, ENTRANT, sale | {"buyer": "N"})["firm_periods"].query("period == 0 and measure == 'stores'")
    assert stores.set_index("firm")["exact_difference"].to_dict() == {"A": 0, "B": -1, "C": 0, "N": 1, "A + B": -1}


def test_an_entrant_prices_the_stores_that_it_buys_in_its_own_way(world):
    sale = MERGER | {"divest": ["west", "east"], "buyer": "N"}
    _, west, east = at_start(world, ENTRANT | {"pricing": "uniform"}, sale)
    assert west == pytest.approx(east)
    _, west, east = at_start(with_stores(world, uniform=True), ENTRANT, sale)
    assert abs(west - east) > 1e-3


def test_entry_is_the_scenario_with_one_more_firm(world, tmp_path):
    newcomer = firm("N", sites=["west"], stores=["mill"])
    entry = change("entry", **firm("N", area=WEST, stores=["mill"]))
    assert_same_play(policy(entry).apply(world), load_world(tmp_path, village(firms=[*village()["firms"], newcomer])))
    effect = totals(world, entry)["exact_difference"]
    assert effect["price"] < 0 < effect["consumer_surplus"]


def test_a_closure_is_the_scenario_without_that_store_or_chain(world, tmp_path):
    one_store = policy(change("closure", firms=["A"], sites=["west"])).apply(world)
    assert_same_play(one_store, rewritten(tmp_path, lambda _: {"sites": ["east"], "stores": []}, "A"))
    chain = policy(change("closure", firms=["A"])).apply(world)
    assert_same_play(chain, load_world(tmp_path, village(firms=village()["firms"][1:])))


def test_closing_every_store_leaves_no_surplus_and_no_price(world):
    found = totals(world, change("closure", firms=["A", "B", "C"]))
    assert_allclose(found.loc[["welfare", "consumer_surplus", "stores"], ["with_policy", "exact"]], 0, atol=1e-12)
    assert np.isnan(found.loc["price", "with_policy"])


@pytest.mark.parametrize(
    ("rule", "shifts", "paid_on"),
    [
        (change("entry_subsidy", amount=0.4), {"entry_cost": -0.4}, {"openings": 0.4}),
        (change("entry_fee", amount=0.4), {"entry_cost": 0.4}, {"openings": -0.4}),
        (change("closure_fee", amount=0.4), {"exit_value": -0.4}, {"closings": -0.4}),
        (change("operating_subsidy", amount=0.2), {"fixed_cost": -0.2}, {"stores": 0.2}),
        (change("unit_tax", amount=0.1), {"marginal_cost": 0.1}, {"demand": -0.1}),
    ],
    ids=lambda value: value.get("kind", ""),
)
def test_a_payment_acts_as_a_change_in_cost_that_the_public_bears(world, tmp_path, rule, shifts, paid_on):
    found = totals(world, rule)["exact"]
    same = totals(rewritten(tmp_path, lambda one: {key: one[key] + shift for key, shift in shifts.items()}))["exact"]
    alike = ["consumer_surplus", "profit", "private_shocks", "stores", "price"]
    assert_allclose(found[alike], same[alike], rtol=1e-7)
    spent = sum(found[measure] * amount for measure, amount in paid_on.items())
    assert found["public_spending"] == pytest.approx(spent)
    assert found["welfare"] == pytest.approx(same["welfare"] - spent)


def test_a_repaid_subsidy_is_an_interest_free_loan_on_the_empty_slots(world):
    loan = change("entry_subsidy", amount=0.5, repaid_on_closing=True)
    interest = [
        change("operating_subsidy", amount=0.5 * (1 / 0.8 - 1), firms=[name], sites=[site])
        for name, site in (("A", "east"), ("B", "west"))
    ]
    assert_same_play(policy(loan).apply(world), policy(*interest).apply(world))
    with pytest.warns(ChainstoreWarning, match="repays one on closing"):
        policy(loan, start=2, announced=False)


def test_a_sales_tax_prices_as_a_higher_cost_and_takes_its_share_of_revenue(world, tmp_path):
    tax = change("sales_tax", rate=0.25)
    assert_allclose(at_start(world, tax), at_start(rewritten(tmp_path, lambda _: {"marginal_cost": 1.25})))
    found = totals(world, tax)["exact"]
    assert found["public_spending"] == pytest.approx(-found["revenue"] * 0.25 / 1.25)
    assert found["variable_profit"] == pytest.approx(found["revenue"] - found["demand"])


def test_under_a_ban_a_store_may_stay_or_close_but_none_opens(world):
    ban = change("entry_ban", sites=["west"])
    assert not any("B@west" in network for network in visited(world, ban))
    strategy = solved_paths(world, ban)[1].regimes[0].strategy
    assert 0 < strategy.choices(0, world.network_of("A@west"), 0).probabilities[1] < 1
    assert strategy.choices(0, 0, 0).probabilities[1] == 0


@pytest.mark.parametrize(
    ("keys", "never"),
    [
        ({"distance": 0.1}, ["A@west B@west", "A@east B@east"]),
        ({"distance": 0.1, "to": "rival"}, ["A@west B@west", "A@east B@east"]),
        ({"distance": 2.0, "to": "own"}, ["A@west A@east", "B@west B@east"]),
        ({"distance": 0.6}, ["A@west B@west", "A@east"]),  # the permanent store is 0.57 from the east
    ],
)
def test_a_minimum_distance_rules_out_just_the_networks_that_break_it(world, keys, never):
    lawful = {network for network in visited(world) if not any(set(pair.split()) <= network for pair in never)}
    assert visited(world, change("minimum_distance", **keys)) == lawful


def test_a_store_cap_binds_each_chain_and_counts_its_permanent_stores(world, tmp_path):
    cap = change("store_cap", limit=1)
    lawful = {network for network in visited(world) if len({name[0] for name in network}) == len(network)}
    assert visited(world, cap) == lawful
    larger = rewritten(tmp_path, lambda _: {"stores": ["mill"]}, "A")
    assert not any(name.startswith("A") for network in visited(larger, cap) for name in network)


def test_approval_lies_between_a_ban_and_freedom(world):
    openings = [totals(world, change("approval", probability=p)).loc["openings"] for p in (0.0, 0.5, 1.0)]
    assert openings[0]["exact"] == pytest.approx(0, abs=1e-12)
    assert 0 < openings[1]["exact"] < openings[2]["exact"] == openings[2]["exact_baseline"]


def test_uniform_pricing_is_the_scenario_of_a_chain_with_one_price(world, tmp_path):
    ruled = policy(change("uniform_pricing", firms=["A"])).apply(world)
    assert_same_play(ruled, rewritten(tmp_path, lambda _: {"pricing": "uniform"}, "A"))
    price = ruled.industry.bertrand.solve(ruled.open_stores(0b1111), 1).price[0]
    assert price[0] == price[1] and price[2] != price[3]


def test_the_lowest_price_cap_binds_and_rivals_follow_it_down(world):
    free = at_start(world)
    capped = at_start(world, change("price_cap", price=1.2, firms=["B"]), change("price_cap", price=9.0))
    assert capped[1] == pytest.approx(1.2)
    assert (capped < free).all() and (capped[[0, 2]] > 1.2).all()


@pytest.mark.parametrize(
    ("section", "name", "value"),
    [
        ("consumers", "travel_cost", 0.4),
        ("consumers", "taste_dispersion", 0.5),
        ("consumers", "outside_utility", 0.2),
        ("game", "discount", 0.6),
        ("game", "shock_scale", 0.9),
    ],
)
def test_a_parameter_of_the_market_is_the_scenario_with_that_value(world, tmp_path, section, name, value):
    changed = policy(change("parameter", parameter=name, value=value)).apply(world)
    assert_same_play(changed, load_world(tmp_path, village(**{section: {name: value}})))


@pytest.mark.parametrize(
    ("name", "how", "value"),
    [
        ("quality", {"add": 0.1}, 1.8),
        ("marginal_cost", {"factor": 0.9}, 0.9),
        ("fixed_cost", {"factor": 0}, 0.0),
        ("entry_cost", {"value": 2}, 2.0),
        ("exit_value", {"add": -0.5}, -0.3),
        ("spread_fixed_cost", {"value": 0.3}, 0.3),
        ("spread_marginal_cost", {"add": 0.1}, 0.1),
    ],
)
def test_a_parameter_of_a_firm_is_the_scenario_with_that_value(world, tmp_path, name, how, value):
    changed = policy(change("parameter", parameter=name, firms=["B"], **how)).apply(world)
    assert_same_play(changed, rewritten(tmp_path, lambda _: {name: value}, "B"))


def test_the_size_and_the_chances_of_a_population_can_change(world, tmp_path):
    size = change("parameter", parameter="size", value=20, populations=["boom"])
    chances = change("parameter", parameter="next", value=[0.1, 0.9], populations=["bust"])
    bust, boom = boom_and_bust()
    same = load_world(tmp_path, village(population=[bust | {"next": [0.1, 0.9]}, boom | {"size": 20}]))
    assert_same_play(policy(size, chances).apply(world), same)
    grown = policy(change("parameter", parameter="size", factor=2, area=WEST)).apply(world)
    assert_allclose(grown.population, world.population * np.where(world.market.points[:, 0] < 1, 2, 1))


def test_a_polygon_file_in_longitude_and_latitude_selects_the_sites_inside_it(tmp_path):
    world = load_scenario(SAMPLES / "scenario-format-1").world
    write_geojson(tmp_path / "east.geojson", [shapely.box(10.03, 50.0, 10.04, 50.01)])
    (tmp_path / "policy.toml").write_text('changes = [{kind = "entry_fee", amount = 7, area = "east.geojson"}]')
    changed = load_policy(tmp_path / "policy.toml", tmp_path).apply(world)
    assert list(changed.industry.opening_transfer) == [-7 * (site == "Bypass") for _, site in world.slot_names]


def test_changes_combine_and_rules_cover_an_entrant_that_is_listed_after_them(world):
    offset = totals(world, change("entry_subsidy", amount=0.5), change("entry_fee", amount=0.5))
    assert (offset["exact_difference"] == 0).all()
    changed = policy(change("unit_tax", amount=0.1), change("entry", **firm("N", sites=["mill"]))).apply(world)
    assert list(changed.industry.prices.unit_tax) == [0.1] * 6


def test_a_surprise_changes_nothing_before_it_and_an_announcement_does(world):
    subsidy = change("entry_subsidy", amount=1.0)
    surprise, announced = (tables(world, subsidy, start=3, announced=told)["periods"] for told in (False, True))
    assert_allclose(surprise.query("period < 3")[["difference", "exact_difference"]], 0, atol=1e-11)
    openings = announced.query("measure == 'openings'")["exact_difference"].to_numpy()
    assert openings[2] < 0 < openings[3]  # firms wait for the money


def plain_values(world):
    """By owner, (demand states, networks): from the plain solvers alone."""
    industry = world.industry
    plain = PlainGame(industry.moves, plain_profits(industry))
    probabilities, values = plain.solve()
    found = dict(zip(world.players, values.swapaxes(0, 1), strict=True))
    if "C" in set(world.stores["owner"]) - set(found):
        markets = [
            PlainMarket(industry.prices, world.open_stores(k)[0], d) for d in range(2) for k in range(plain.networks)
        ]
        flow = [market.profit(market.equilibrium(), world.owners.index("C")) - 0.5 for market in markets]
        found["C"] = np.linalg.solve(np.eye(plain.states) - 0.8 * plain.transition_matrix(probabilities), flow)
    return plain, {name: value.reshape(2, -1) for name, value in found.items()}


def plain_period(plain, values):
    """The probabilities and values of one period, given each player's values in the next."""
    probabilities = np.full((2, plain.networks, plain.first[-1]), 0.5)
    for _ in range(200):
        answers = []
        for player, value in enumerate(values):
            worth = plain.paid[player] + 0.8 * (plain.game.transition @ value)[:, plain.following]
            worth *= plain._joint_chances(probabilities, without=player)
            by_action = [worth[:, :, plain.joints[:, player] == action].sum(axis=2).ravel() for action in range(2)]
            answers.append(
                plain_choice(np.column_stack(by_action) + plain.profit[:, player].reshape(-1, 1), "logit", 0.6)
            )
        probabilities = np.hstack([chances for chances, _ in answers]).reshape(probabilities.shape)
    return probabilities, [best.reshape(2, -1) for _, best in answers]


@pytest.mark.parametrize(
    ("rule", "share_out"),
    [
        (change("entry_fee", amount=1.0), lambda old, new: [new["A"], new["B"]]),
        (MERGER, lambda old, new: [(new["A"] + old["A"] - old["B"]) / 2, (new["A"] + old["B"] - old["A"]) / 2]),
        (change("merger", firms=["A", "C"]), lambda old, new: [(new["A"] + old["A"] - old["C"]) / 2, new["B"]]),
        (change("merger", firms=["C", "B"]), lambda old, new: [new["A"], (new["C"] + old["B"] - old["C"]) / 2]),
        (change("closure", firms=["A"]), lambda old, new: [np.zeros((2, 4)), new["B"][:, [0, 0, 1, 1]]]),
    ],
    ids=["fee", "merger", "buying a permanent store", "bought by a permanent store", "closure"],
)
def test_before_an_announced_change_firms_play_as_in_plain_backward_induction(tmp_path, rule, share_out):
    world = rewritten(tmp_path, lambda one: {"sites": one["stores"]}, "AB")
    solved_path = solved_paths(world, rule, start=3, announced=True)[1]
    plain, old = plain_values(world)
    values = share_out(old, plain_values(solved_path.world)[1])
    for period in (2, 1, 0):
        probabilities, values = plain_period(plain, values)
        assert_allclose(solved_path.regimes[period].strategy.probabilities, probabilities, atol=1e-7)
        assert_allclose(solved_path.regimes[period].strategy.values.swapaxes(0, 1), values, atol=1e-7)


def test_a_policy_of_format_1_keeps_its_meaning():
    sample = load_policy(SAMPLES / "policy-format-1.toml", SAMPLES)
    world = sample.apply(load_scenario(SAMPLES / "scenario-format-1").world)
    assert len({part.kind for part in sample.changes}) == 16
    assert (sample.name, sample.start, sample.announced) == ("Every kind", 2, True)
    stores = world.stores.set_index(["firm", "site"])
    assert list(stores["owner"]) == ["Alder", "Alder", "Alder", "Alder", "Elm", "Elm"]
    assert_allclose(stores["marginal_cost"], [1.08, 1.08, 1.08, 0.9, 1.0, 1.1])
    numbers = ["entry_transfer", "exit_transfer", "operating_transfer", "unit_tax", "sales_tax_rate", "price_cap"]
    assert_allclose(stores.loc[("Alder", "Bypass"), numbers].astype(float), [80, -10, 25, 0.05, 0.1, 2.5])
    assert list(world.industry.moves.approval) == [0, 0.5, 0.5, 0.5]
    assert world.travel_cost == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([change("closure")], "say what closes"),
        ([MERGER, MERGER], "one owner already"),
        ([MERGER | {"divest": ["east"], "buyer": "A"}], "part of the merger"),
        ([MERGER | {"divest": ["mill"], "buyer": "C"}], "divest"),
        ([MERGER | {"divest": ["A@east", "B@east"], "buyer": "C"}], "two stores"),
        ([ENTRANT], "selects no site"),
        ([ENTRANT | {"name": "a"}], "its own name"),
        ([change("entry_subsidy", amount=1, firms=["A"], sites=["west"], repaid_on_closing=True)], "selects none"),
        ([change("parameter", parameter="discount", factor=2)], "below 1"),
        ([change("parameter", parameter="travel_cost", value=1, firms=["A"])], "cannot be limited"),
        ([change("parameter", parameter="size", factor=0)], "no consumers"),
        ([change("parameter", parameter="next", value=[1.0])], "2 chances"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(world, changes, message):
    with pytest.raises(InputError, match=message):
        policy(*changes).apply(world)
