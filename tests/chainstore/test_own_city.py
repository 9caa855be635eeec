"""From a user's files to a scenario, and from its results to other programs."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shapely import Point, box

import chainstore
from tests.support.city import city

SUBSIDY = {"name": "subsidy", "changes": [{"kind": "operating_subsidy", "amount": 2.0, "sites": ["west"]}]}
STRIP = {
    "geometry": [box(10 + 0.002 * place, 50, 10.002 + 0.002 * place, 50.01) for place in range(15)],
    "id": None,
    "people": [2] * 15,
    "income": list(range(150, 0, -10)),
    "side": ["west"] * 7 + ["east"] * 7 + [None],
}


def test_init_writes_a_scenario_that_check_describes_and_that_solves(command, tmp_path):
    typed = ["CVS #1", "CVS Pharmacy", "$ave $tore", "=Corner"]
    shops = {"geometry": [Point(10.003 + 0.008 * place, 50.005) for place in range(4)], "chain": typed}
    city(tmp_path, shops=shops | {"name": list("abcd"), "area": None})
    command("init", "--zones", "zones.geojson", "--stores", "shops.geojson")
    said = command("check", "city").output
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["people"] == {"today": 60}
    assert {firm["firm"]: firm["stores"] for firm in summary["firms"]} == {"CVS": 2, "$ave $tore": 1, "=Corner": 1}
    assert "$ave $tore" in said
    assert "'=Corner" in Path("out/stores.csv").read_text()
    comparison = chainstore.load("city").compare("merger", "subsidy", runs=20, periods=3, workers=1)
    assert comparison.totals.set_index(["policy", "measure"]).loc[("merger", "price"), "exact_difference"] > 0
    assert "is there already" in command("init", "--zones=zones.geojson", "--stores=shops.geojson", status=2).output


def test_init_asks_for_a_column_that_it_cannot_guess(command, tmp_path):
    city(tmp_path, zones={"people": None, "count": [1, 2, 3]})
    files = ("--zones", "zones.geojson", "--stores", "shops.geojson")
    assert "Give --people-column, one of id, income, count" in command("init", *files, status=2).output
    assert not Path("city").exists()
    command("init", *files, "--people-column", "count")
    assert chainstore.load("city").summary["people"] == {"today": 6}


def test_groups_are_fifths_of_the_people_and_sum_their_zones(tmp_path):
    found = chainstore.load(city(tmp_path, zones=STRIP)).compare(SUBSIDY, runs=50, periods=4, group_by="income")
    groups, zones = (table[table["measure"] == "consumer_surplus"] for table in (found.groups, found.zones))
    assert list(groups["group"][:2]) == ["(1) 10 to 30", "(2) 40 to 60"]
    assert list(groups["people"]) == [6] * 5
    for column in ("baseline", "difference", "exact_difference"):
        assert_allclose(groups[column], zones[column].to_numpy().reshape(5, 3).sum(axis=1)[::-1])
    gaining = (zones["exact_difference"] > 0).to_numpy().reshape(5, 3).mean(axis=1)[::-1]
    assert_allclose(groups[["share_gaining", "share_losing"]], np.column_stack([gaining, 1 - gaining]))


def test_a_comparison_by_a_column_of_names_is_saved_for_qgis(tmp_path):
    with pytest.warns(chainstore.ChainstoreWarning, match='no value for zone "15"'):
        found = chainstore.load(city(tmp_path, zones=STRIP)).compare(SUBSIDY, runs=50, periods=2, group_by="side")
    found.save(tmp_path / "out", pictures=False)
    assert list(pd.read_csv(tmp_path / "out/groups.csv")["group"][:3]) == ["east", "west", "(no value)"]
    layer = gpd.read_file(tmp_path / "out/results.gpkg", layer="zones-subsidy")
    expected = found.zones[found.zones["measure"] == "surplus_per_person"]
    assert list(layer["surplus_per_person_difference"]) == list(expected["difference"])
    assert_allclose(layer.total_bounds, [10, 50, 10.03, 50.01])


def test_an_unknown_column_to_group_by_is_refused(tmp_path):
    with pytest.raises(chainstore.InputError, match='Did you mean "income"'):
        chainstore.load(city(tmp_path)).compare(SUBSIDY, group_by="incme")
