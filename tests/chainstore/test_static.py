import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import chainstore
from tests.support.worlds import duopoly, firm, write_scenario


def test_a_lone_firm_picks_its_network_by_a_logit_on_present_values(tmp_path):
    scenario = chainstore.load(write_scenario(tmp_path, duopoly(firms=[firm("A")])))
    earned = [
        scenario.prices(network).summary["variable_profit"] for network in ("none", "A@west", "A@east", "A@west;A@east")
    ]
    odds = np.exp((0.8 / 0.2 * (earned - 0.5 * np.array([0, 1, 1, 2])) - [0, 1, 1, 2]) / 0.6)
    found = scenario.static(runs=3000).tables
    assert_allclose(found["slots"]["incomplete"], (odds[1:3] + odds[3]) / odds.sum())
    assert_allclose(found["slots"]["complete"], found["slots"]["incomplete"], atol=0.03)
    assert found["predictions"]["stores"].iloc[2] == pytest.approx(scenario.solve().summary["long_run"]["stores"])
    assert_allclose(scenario.static(most_stores=1, runs=1).tables["slots"]["incomplete"], odds[1:3] / odds[:3].sum())


def test_captive_consumers_give_the_prices_of_erdmanns_appendix_a(tmp_path):
    """A unit line of contested people lies between captive masses. Her prices are the limit as tastes grow alike."""
    captive, places = np.array([0.25, 0.1]), (np.arange(1000) + 0.5) / 1000
    zones = pd.DataFrame({"x": [-0.02, *places, 1.02], "y": 0.0, "people": [captive[0], *[0.001] * 1000, captive[1]]})
    zones.to_csv(tmp_path / "zones.csv", index=False)
    document = duopoly(
        market={"bounds": None, "grid": None, "zones": "zones.csv", "crs": "none"},
        consumers={"travel_cost": 1.0, "taste_dispersion": 0.002, "max_distance": 1.01},
        population=[{"name": "all", "column": "people"}],
        sites=[{"name": "left", "x": 0, "y": 0}, {"name": "right", "x": 1, "y": 0}],
        firms=[
            firm(name, quality=2.5, marginal_cost=0, sites=[], stores=[site])
            for name, site in (("A", "left"), ("B", "right"))
        ],
    )
    prices = chainstore.load(write_scenario(tmp_path, document)).prices()
    assert_allclose(prices.stores["price"], 4 / 3 * captive + 2 / 3 * captive[::-1] + 1, rtol=1e-5)
    assert_allclose(prices.captive["captive_share"], captive / (1 + captive))
    prices.save(tmp_path / "out")
    assert_allclose(pd.read_csv(tmp_path / "out/captive.csv")["captive_people"], captive)


def test_a_citys_markets_hold_its_revenue_and_are_set_against_a_column():
    found = (town := chainstore.load("town")).markets(tolerance=0.2, restarts=20, against="name")
    stores, (ours, theirs) = town.prices().stores, found.tables["loss"].to_dict("records")
    assert_allclose(found.tables["sites"]["revenue"], stores["price"] * stores["demand"], rtol=1e-9)
    assert (ours["largest_loss"] < 0.2 < theirs["largest_loss"], 1 < ours["markets"] < theirs["markets"]) == (
        True,
        True,
    )
