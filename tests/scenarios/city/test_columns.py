"""Parameters that come from the columns of users' files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import chainstore
from chainstore import ChainstoreWarning, InputError
from scenarios.city.columns import places_among
from scenarios.city.scenario import load_scenario
from tests.support.city import city
from tests.support.worlds import firm


def joined(folder, table, **join):
    (folder / "census.csv").write_text(table)
    market = {"name_column": "id", "join": [{"file": "census.csv", "id_column": "fips", **join}]}
    return load_scenario(city(folder, market=market, population=[{"name": "now", "column": "residents"}])).world


def test_people_are_joined_by_an_id_whose_zeros_survive(tmp_path):
    world = joined(tmp_path, "fips,residents\n0201,3\n0101,1\n0102,2\n")
    assert list(world.market.zones.index) == ["0101", "0102", "0201"]
    assert_allclose(world.population, [[1, 2, 3]])


@pytest.mark.parametrize("form", ["{:d}", "1400000US{:04d}"])
def test_ids_that_lost_their_zeros_or_have_the_census_prefix_match_with_a_note(tmp_path, form):
    rows = "".join(f"{form.format(code)},{code}\n" for code in (201, 101, 102))
    with pytest.warns(ChainstoreWarning, match='are matched to zones such as "0101"'):
        assert_allclose(joined(tmp_path, f"fips,residents\n{rows}").population, [[101, 102, 201]])


def test_an_id_may_be_made_of_several_columns(tmp_path):
    table = "county,tract,residents\n01,01,1\n01,02,2\n02,01,3\n09,09,4\n"
    with pytest.warns(ChainstoreWarning, match="matches no zone, and is left out"):
        assert_allclose(joined(tmp_path, table, id_column=["county", "tract"]).population, [[1, 2, 3]])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("fips,residents\n0101,1\n0102,2\n", 'no row with "residents" for zone "0201"'),
        ("fips,residents\n0101,1\n0101,2\n", '"0101" names both row'),
        ("fips,residents\nx,1\ny,2\n", "no id in census.csv"),
        ("fips,residents\n0101,1\n0102,-666666666\n0201,3\n", '"-666666666" in row'),
    ],
)
def test_a_join_that_would_lose_or_double_people_is_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        joined(tmp_path, table)


def test_a_missing_count_takes_the_stated_stand_in(tmp_path):
    population = [{"name": "now", "column": "people", "missing": 0}]
    with pytest.warns(ChainstoreWarning, match='no value for zone "2", so 0 stands in'):
        world = load_scenario(city(tmp_path, zones={"people": [30, -666666666, 20]}, population=population)).world
    assert_allclose(world.population, [[30, 0, 20]])


def test_quality_and_costs_come_from_a_sites_columns(tmp_path):
    quality = {"column": "area", "log": True, "slope": 0.1, "base": 1}
    stores = chainstore.load(
        city(tmp_path, firms=[firm("A", quality=quality), firm("B", fixed_cost={"column": "Area", "slope": 0.001})])
    ).stores
    assert_allclose(stores["quality"], [1 + 0.1 * np.log(400), 1 + 0.1 * np.log(900), 1.5, 1.5])
    assert_allclose(stores["fixed_cost"], [0.5, 0.5, 0.4, 0.9])


def test_only_a_firms_own_sites_need_a_value(tmp_path):
    def firms(sites):
        return [firm("A", quality={"column": "area"}, sites=sites), firm("B")]

    assert chainstore.load(city(tmp_path, shops={"area": [4, None]}, firms=firms([]))).stores["quality"][0] == 4
    with pytest.raises(InputError, match=r'quality: shops.geojson: column "area" has no value in row 2'):
        chainstore.load(city(tmp_path, shops={"area": [4, None]}, firms=firms(["east"])))


def test_tastes_that_vary_by_zone_give_the_logit_shares_of_their_formula(tmp_path):
    consumers = {
        "travel_cost_by": [{"column": "income", "slope": 0.5, "log": True}],
        "outside_utility_by": [{"column": "income", "slope": 0.01}],
    }
    scenario = chainstore.load(city(tmp_path, consumers=consumers))
    prices, income, people = scenario.prices(), np.array([20, 50, 80]), np.array([30, 10, 20])
    rate = 0.8 * np.sqrt(income / np.exp(np.average(np.log(income), weights=people)))
    outside = 0.01 * (income - np.average(income, weights=people))
    km = np.array([prices.cells.centroid.distance(store) for store in prices.stores.geometry]) / 1000
    weight = np.exp(((np.array([1.5, 1.7]) - prices.stores["price"].to_numpy())[:, None] - rate * km) / 0.3)
    assert_allclose(prices.stores["demand"], weight / (np.exp(outside / 0.3) + weight.sum(axis=0)) @ people, rtol=1e-9)


def test_density_needs_no_column(tmp_path):
    consumers = {"travel_cost_by": [{"column": "density", "slope": 1, "log": True}]}
    factor = load_scenario(city(tmp_path, consumers=consumers)).world.travel_cost_factor
    assert_allclose(factor / factor[1], [3, 1, 2], rtol=1e-6)


def test_a_slope_that_overflows_is_refused(tmp_path):
    with pytest.raises(InputError, match="Lower the `slope`"):
        load_scenario(city(tmp_path, consumers={"travel_cost_by": [{"column": "income", "slope": 1}]}))


def test_a_rough_spelling_that_fits_two_names_is_neither():
    names = ["MILL", "mill", "quay", "Dock"]
    assert list(places_among(names, ["Mill", "MILL", "Quay"], str.casefold)) == [1, -1, 2, -1]
