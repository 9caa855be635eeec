"""The report on a scenario that has no coordinates."""

import pytest

import chainstore
from tests.support.unmapped import SUBSIDY, table_scenario


@pytest.fixture
def results(tmp_path):
    with pytest.warns(chainstore.ChainstoreWarning):
        scenario = chainstore.load(table_scenario(tmp_path))
    scenario.compare(SUBSIDY, runs=20, periods=3, workers=1).save(tmp_path / "compare", pictures=False)
    return tmp_path


def test_the_page_says_why_it_has_no_map_and_its_charts_and_tables_follow_the_slider(visit):
    page = visit("compare")
    assert page.get_by_text("There is no map").is_visible()
    assert page.locator("canvas").count() == 0
    assert page.locator(".charts svg path").count() > 0
    page.locator("#period").fill("0")
    assert page.locator("#stores h2").inner_text() == "Stores in period 0"
    assert sorted(page.locator("#stores tbody th").all_inner_texts()) == ["A, s1", "B, s2"]
