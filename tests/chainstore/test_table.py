"""Games from a user's own profits."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import chainstore

FIXED = dict(zip("ABCDE", (-1.9, -1.8, -1.7, -1.6, -1.5), strict=True))
SIZES = {
    1: [0.8, 0.2, 0, 0, 0],
    2: [0.2, 0.6, 0.2, 0, 0],
    3: [0, 0.2, 0.6, 0.2, 0],
    4: [0, 0, 0.2, 0.6, 0.2],
    5: [0, 0, 0, 0.2, 0.8],
}
GAME = {"sites": {"A": ["x"], "B": ["x"]}, "discount": 0.9, "transition": {"low": [0.7, 0.3], "high": [0.4, 0.6]}}


def earned(firm, network, population):
    return ((firm, "x") in network) * ({"low": 1, "high": 2}[population] - len(network) * {"A": 0.6, "B": 0.9}[firm])


def table():
    networks = {"none": "", "A@x": "A", "B@x": "B", "B@x;A@x": "AB"}
    rows = [
        (firm, text, population, earned(firm, [(name, "x") for name in active], population))
        for firm in "BA"
        for text, active in networks.items()
        for population in ("high", "low")
    ]
    return pd.DataFrame(rows, columns=["firm", "network", "population", "profit"])


@pytest.mark.parametrize(
    ("entry_cost", "rivalry", "exact_firms", "published_entrants"),
    [
        (1, 0, 3.6780, 0.520),
        (1, 1, 2.7669, 0.702),
        (1, 2, 1.9961, 0.748),
        (0, 1, 2.7302, 0.991),
        (2, 1, 2.7906, 0.463),
        (4, 1, 2.8025, 0.206),
    ],
)
def test_table_2_of_aguirregabiria_and_mira(entry_cost, rivalry, exact_firms, published_entrants):
    def profit(firm, network, size):
        return FIXED[firm] + size - rivalry * math.log(len(network)) if (firm, "market") in network else 0.0

    sites = {firm: ["market"] for firm in FIXED}
    found = chainstore.solve_table(
        profit, sites=sites, entry_cost=entry_cost, transition=SIZES, discount=0.95, moves="same_period"
    ).summary["long_run"]
    assert found["stores"] == pytest.approx(exact_firms, abs=5e-5)
    assert found["openings"] == pytest.approx(published_entrants, abs=0.015)  # the published means are simulated
    assert found["openings"] == pytest.approx(found["closings"])


def test_a_table_in_any_order_and_a_function_give_the_same_game():
    costs = {"entry_cost": {"A": 1, "B": {"x": np.float64(2)}}}
    one, other = (chainstore.solve_table(profits, **GAME, **costs) for profits in (table(), earned))
    for name in ("choices", "values", "states", "long_run"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name))
    assert_allclose(one.choices.groupby(["population", "network", "firm"])["probability"].sum(), 1)
    assert one.states["stores"] @ one.states["long_run_probability"] == pytest.approx(one.long_run["stores"].sum())


@pytest.mark.parametrize(
    ("profits", "keys", "message"),
    [
        (table().iloc[1:], {}, 'no row for firm "B" in network "none" and population "high"'),
        (table().iloc[:0], {}, "no row for"),
        (pd.concat([table(), table().iloc[[3]]]), {}, 'more than one row for firm "B" in network "A@x"'),
        (table().replace({"profit": {0.0: np.nan}}), {}, "no finite number"),
        (table().replace({"firm": {"A": None}}), {}, 'row 8 has no "firm"'),
        (table().replace({"network": {"A@x": "A@y"}}), {}, 'no slot "A@y"'),
        (table().drop(columns="population"), {}, 'one column "population"'),
        (lambda *_: math.nan, {}, "must be a finite number"),
        ([], {}, "give a DataFrame"),
        (earned, {"sites": {"A": "x"}}, "needs a list"),
        (earned, {"entry_cost": {"A": 1}}, 'no value for "B"'),
        (earned, {"transition": {"low": [0.5]}}, "sum to 1"),
        (earned, {"discount": 1}, "discount: must be below 1"),
        (earned, {"start": "C@x"}, "start: There is no slot"),
    ],
)
def test_bad_input_is_refused_by_name(profits, keys, message):
    with pytest.raises(chainstore.InputError, match=message):
        chainstore.solve_table(profits, **GAME | keys)
