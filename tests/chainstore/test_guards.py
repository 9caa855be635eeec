import os
from pathlib import Path

import pytest

import chainstore
from scenarios.studies.workers import Workers
from tests.support.worlds import duopoly, firm, write_scenario


def test_a_killed_worker_costs_only_its_own_job():
    def fatal(progress):
        os._exit(1)

    results = dict(Workers(2).run([lambda progress: 7, fatal, lambda progress: 8], 1.0, "Testing"))
    assert (results[0], results[2]) == (7, 8)
    assert "killed" in str(results[1])


def test_following_into_a_world_without_moves_solves_it_plainly():
    closure = {"changes": [{"kind": "closure", "firms": ["A", "B"]}]}
    totals = chainstore.load("paper").compare(closure, runs=2, periods=3, follow=1).totals.set_index("measure")
    assert totals.loc["final_stores", "with_policy"] == 0


def test_a_late_sale_to_a_buyer_that_may_open_there_first_is_refused(tmp_path):
    firms = [firm("A", stores=["west"]), firm("B"), firm("C")]
    sale = {"kind": "merger", "firms": ["A", "B"], "divest": ["west"], "buyer": "C"}
    scenario = chainstore.load(write_scenario(Path(tmp_path), duopoly(firms=firms)))
    assert len(scenario.prices(policy={"changes": [sale]}).stores) == 1
    with pytest.raises(chainstore.InputError, match="may open its own store"):
        scenario.solve(policy={"changes": [sale], "start": 2, "announced": False})


def test_a_rule_for_a_firm_that_no_longer_decides_brings_a_warning():
    merged = chainstore.load("paper").solve(policy={"changes": [{"kind": "merger", "firms": ["A", "B"]}]})
    with pytest.warns(chainstore.ChainstoreWarning, match="is not called"):
        merged.model(firms={"B": chainstore.Firm})
