"""Values from a separate solver, with the matrix markup equation and a dense transition matrix."""

from functools import cache

import pandas as pd
import pytest

from equilibrium.dynamic.exact.solution import solve_exactly
from scenarios.city.scenario import load_scenario
from scenarios.output.state_tables import choices_table, prices_table, states_table
from tests.support.worlds import SAMPLES

THREE_FIRMS = SAMPLES / "three-firms.toml"
MEANS = ("stores", "variable_profit", "consumer_surplus", "travel_cost")


@cache
def solved(source):
    world = load_scenario(source).world
    return world, solve_exactly(world.industry)


def lookup(source, table, *key):
    return pd.concat(table(*solved(source))).pipe(lambda rows: rows.set_index(list(rows)[: len(key)])).loc[key]


def long_run(source):
    means = solved(source)[1].long_run_means()
    return [means[name] for name in MEANS]


@pytest.mark.parametrize(
    ("source", "means"),
    [
        ("paper", [2.724883758, 0.7595063591, 0.7522608847, 0.4906880824]),
        ("manual", [2.092265711, 0.1739044069, 0.1703389211, 0.1929967413]),
        (THREE_FIRMS, [4.468158829, 3.163805594, 4.903162091, 3.131123759]),
    ],
)
def test_long_run_means_match_the_reference(source, means):
    assert long_run(source) == pytest.approx(means, rel=1e-8)


@pytest.mark.parametrize(
    ("source", "population", "network", "probability"),
    [
        ("paper", "constant", "A@west;A@east;B@west;B@east", 0.2073223578),
        ("manual", "medium", "A@east", 0.02431475247),
        (THREE_FIRMS, "old town", "Premium@station;Discount@station", 0.005094443781),
    ],
)
def test_long_run_probabilities_match_the_reference(source, population, network, probability):
    found = lookup(source, states_table, population, network)["long_run_probability"]
    assert found == pytest.approx(probability, abs=1e-8)


@pytest.mark.parametrize(
    ("source", "store", "price", "demand"),
    [
        ("paper", ("constant", "A@west;A@east;B@east", "A", "east"), 1.306104055, 0.8958303384),
        ("manual", ("large", "A@west;B@west;B@east", "B", "west"), 1.285418244, 0.3328680328),
        (
            THREE_FIRMS,
            ("old town", "Premium@harbour;Premium@station;Discount@centre;Discount@station", "Premium", "centre"),
            1.808899962,
            1.869017694,
        ),
    ],
)
def test_prices_and_demand_match_the_reference(source, store, price, demand):
    assert list(lookup(source, prices_table, *store)[["price", "demand"]]) == pytest.approx([price, demand], rel=1e-8)


@pytest.mark.parametrize(
    ("source", "choice", "probability"),
    [
        ("paper", ("constant", "none", "B", "stay", ""), 0.2972624769),
        ("paper", ("constant", "A@west;A@east;B@west;B@east", "B", "close", "east"), 0.1914085945),
        ("manual", ("large", "none", "A", "open", "east"), 0.3142419179),
        ("manual", ("large", "A@west;B@west", "B", "close", "west"), 0.2814225953),
        (THREE_FIRMS, ("suburbs", "Premium@harbour", "Discount", "open", "hills"), 0.1337337622),
        (THREE_FIRMS, ("suburbs", "Discount@hills", "Corner", "stay", ""), 0.57306949),
    ],
)
def test_choice_probabilities_match_the_reference(source, choice, probability):
    assert lookup(source, choices_table, *choice)["probability"] == pytest.approx(probability, abs=1e-8)


def test_washington_matches_the_reference(shared):
    source = shared / "reference" / "washington" / "scenario.toml"
    assert long_run(source) == pytest.approx([53.29911067, 341025.1835, 616165.9727, 450803.1418], rel=1e-8)
    store = "today", "Safeway@Bellevue;Giant@Anacostia", "Safeway", "4865 MACARTHUR BOULEVARD NW"
    assert lookup(source, prices_table, *store)["price"] == pytest.approx(2.88542514, rel=1e-8)
    assert "1414 8th Street  NW" in solved(source)[0].sites.index  # as its file spells it
    network = "Safeway@Anacostia;Safeway@Fort Totten;Giant@Bellevue;Giant@Anacostia"
    choice = lookup(source, choices_table, "today", network, "Safeway", "open", "Bellevue")
    assert choice["probability"] == pytest.approx(0.05304042441, abs=1e-8)
