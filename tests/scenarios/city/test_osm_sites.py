"""Made-up shops with the tags that OpenStreetMap gives them."""

import pytest

from equilibrium.errors import InputError
from scenarios.city.scenario import load_scenario
from tests.support.city import city

TAGS = {"chain": None, "shop": ["supermarket"] * 2, "operator": ["J. Smith", "K. Jones"], "id": ["node/1", "way/2"]}


def test_shops_go_by_their_brand_and_by_a_column_of_names_without_gaps(tmp_path):
    world = load_scenario(city(tmp_path, shops=TAGS | {"brand": ["A", "B"], "name": ["west", None]})).world
    assert world.stores.loc[world.stores["open"], ["firm", "site"]].to_numpy().tolist() == [
        ["A", "node/1"],
        ["B", "way/2"],
    ]


def test_a_shop_without_a_brand_is_not_taken_for_a_vacant_site(tmp_path):
    with pytest.raises(InputError, match="Set `firm_column`"):
        load_scenario(city(tmp_path, shops=TAGS | {"brand": ["A", None]}))
