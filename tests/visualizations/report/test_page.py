"""The report, driven in a browser. Its figures are checked against the CSV files beside it."""

import re

import geopandas as gpd
import pandas as pd
import pytest

from tests.support.markup import CHAIN, NAME, POLICIES, SITE, ZONE

PHONE = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "is_mobile": True}


def numbers(text):
    return [float(found.replace(",", "")) for found in re.findall(r"-?\d[\d,]*\.?\d*", text.replace("−", "-"))]


def shown(*values):
    """Equal to four significant digits."""
    return pytest.approx([float(f"{value:.4g}") for value in values], rel=1e-12)


def rows(page, section):
    return [row.split("\t") for row in page.locator(f"{section} tbody tr").all_inner_texts()]


def picture(page, side=0):
    return page.locator("canvas").nth(side).evaluate("canvas => canvas.toDataURL()")


def tip(page, side=0):
    box = page.locator(".tip").nth(side)
    figures = zip(box.locator("dt").all_inner_texts(), box.locator("dd").all_inner_texts(), strict=True)
    return {"title": box.locator("strong").inner_text(), **dict(figures)}


def test_a_run_opens_with_its_totals_and_says_how_it_was_made(visit, results):
    page, periods = visit("run"), pd.read_csv(results / "run/periods.csv")
    totals = periods[["consumer_surplus", "profit", "public_spending", "welfare"]].T @ 0.8 ** periods["period"]
    assert numbers(" ".join(page.locator(".big").all_inner_texts())) == shown(*totals)
    assert f"to {periods['stores'].iloc[-1]}," in page.inner_text(".lead")
    trust = dict(rows(page, "#trust >  table"))
    assert (trust["Seed"], trust["Runs"]) == ("1", "One, of 5 years.")
    assert trust["Solver"].startswith("Exact, over 16 states")
    assert "travel cost: 0.8" in page.text_content("#trust")


def test_the_slider_moves_the_stores_the_charts_and_the_map(visit, results):
    page, pictures = visit("run"), set()
    stores, periods, events = (pd.read_csv(results / f"run/{name}.csv") for name in ("stores", "periods", "events"))
    for period in range(5):
        page.fill("#period", str(period))
        expected = stores[stores["period"] == period].sort_values("demand", ascending=False)
        found = rows(page, "#stores")
        assert len(found) == len(expected)
        for cells, (_, store) in zip(found, expected.iterrows(), strict=True):
            assert cells[0].strip() == f"{store['firm']}, {store['site']}"
            assert numbers(" ".join(cells[1:4])) == shown(*store[["price", "demand", "variable_profit"]])
            assert numbers(cells[5]) == pytest.approx([100 * store["diversion_to_nothing"]], abs=0.05)
        assert numbers(page.inner_text(".reading")) == shown(periods["welfare"][period])
        assert page.locator("#events .future").count() == (events["period"] >= period).sum()
        pictures.add(picture(page))
    assert len(pictures) == periods["network"].nunique() > 1
    assert [numbers(text)[0] for text in page.locator("#events button").all_inner_texts()] == list(events["period"])


def test_play_runs_to_the_end_and_stops(visit):
    page = visit("run")
    page.fill("#period", "2")
    page.get_by_role("button", name="Play").click()
    page.locator("#when", has_text="Year 4").wait_for()
    assert page.inner_text("#play") == "Play"


@pytest.mark.parametrize(("name", "count"), [("run", 4), ("compare", 5)])
def test_each_layer_has_its_own_picture_and_scale(visit, name, count):
    page, seen = visit(name), []
    for place in range(count):
        page.select_option("#layer", index=place)
        seen.append((picture(page, -1), page.locator(".scale").last.inner_text()))
    assert [len(set(part)) for part in zip(*seen, strict=True)] == [count, count]


def test_hovering_gives_the_figures_of_a_zone_and_of_a_store(visit, results):
    page = visit("run")
    page.hover(".map")
    cell, found = gpd.read_file(results / "run/results.gpkg", layer="cells_first").iloc[1], tip(page)
    assert found["title"] == ZONE
    assert numbers(found["Surplus per person"] + " " + found["Mean trip, km"]) == shown(
        cell["surplus_per_person"], cell["trip_length"]
    )
    page.locator(".map .store").last.hover()  # the smallest is drawn last
    store = pd.read_csv(results / "run/stores.csv").query("period == 0").nsmallest(1, "demand").iloc[0]
    assert (tip(page)["title"], numbers(tip(page)["Price"])) == (f"{CHAIN}, {SITE}", shown(store["price"]))


def test_a_comparison_opens_with_each_policys_effects(visit, results):
    page = visit("compare")
    totals, firms = (pd.read_csv(results / f"compare/{name}.csv") for name in ("comparison", "firms"))
    for place, policy in enumerate(one["name"] for one in POLICIES):
        answer, of_policy = page.locator(".answer").nth(place), totals[totals["policy"] == policy].set_index("measure")
        changes = of_policy.loc[["consumer_surplus", "profit", "public_spending", "welfare"], "difference"]
        assert numbers(" ".join(answer.locator(".big").all_inner_texts())) == shown(*changes * [1, 1, -1, 1])
        interval = numbers(answer.locator(".interval").first.inner_text())
        assert interval == shown(*of_policy.loc["consumer_surplus", ["ci_low", "ci_high"]])
        (forever,) = re.findall(r"For ever, (\S+)\.", answer.locator(".card").first.inner_text())
        assert numbers(forever) == shown(of_policy.loc["consumer_surplus", "forever_difference"])
        profits = firms[(firms["policy"] == policy) & (firms["measure"] == "profit")].set_index("firm")["difference"]
        cells = [row.split("\t") for row in answer.locator(".beside tbody tr").all_inner_texts()]
        assert [numbers(row[1])[0] for row in cells] == shown(*profits[[row[0] for row in cells]])
    merger, subsidy = page.locator(".lead").all_inner_texts()
    assert ("shoppers lose" in merger, "the public purse pays" in subsidy) == (True, True)


def test_the_policy_selector_changes_one_side_and_the_sites_chances(visit, results):
    page = visit("compare")
    sites, zones = (pd.read_csv(results / f"compare/{name}.csv") for name in ("sites", "zone_periods"))
    before = picture(page, 0), picture(page, 1)
    page.select_option("#policy", label="subsidy")
    assert (picture(page, 0) == before[0], picture(page, 1) == before[1]) == (True, False)
    page.fill("#period", "3")
    expected = sites.query("policy == 'subsidy' and period == 3")
    for cells, (_, site) in zip(rows(page, "#sites"), expected.iterrows(), strict=True):
        chances = 100 * site[["baseline", "with_policy", "difference", "ci_low", "ci_high"]]
        assert (cells[0], numbers(" ".join(cells[1:]))) == (site["site"], pytest.approx(list(chances), abs=0.051))
    page.locator(".map").last.hover()
    zone = zones.query("policy == 'subsidy' and period == 3 and measure == 'surplus_per_person'").iloc[1]
    found = " ".join(tip(page, 1)[label] for label in ("Surplus per person", "Change", "95% interval"))
    assert numbers(found) == shown(*zone[["with_policy", "difference", "ci_low", "ci_high"]])


def test_both_sides_zoom_and_pan_together(visit):
    page = visit("compare")
    page.select_option("#layer", "people")
    whole = picture(page)
    page.get_by_role("button", name="Zoom in").first.click()
    zoomed, box = picture(page), page.locator(".map").first.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    page.mouse.up()
    assert len({whole, zoomed, picture(page)}) == 3
    assert picture(page, 1) == picture(page, 0)
    page.get_by_role("button", name="Show the whole market").last.click()
    assert picture(page) == whole


def test_the_keyboard_reaches_the_slider_the_layers_and_the_maps_figures(visit):
    page = visit("run")
    page.focus("#play")
    for key in ("Tab", "ArrowRight", "ArrowLeft", "End", "Tab", "ArrowDown", "Tab", "+"):
        page.keyboard.press(key)
    assert (page.inner_text("#when"), page.input_value("#layer"), tip(page)["title"]) == ("Year 4", "people", ZONE)
    page.keyboard.press("Enter")
    assert "Price" in tip(page)


@pytest.mark.parametrize("name", ["run", "compare"])
def test_names_stay_text_and_a_phone_needs_no_sideways_scrolling(visit, name):
    page = visit(name, **PHONE)
    page.locator(".map").first.tap()
    assert (page.title(), page.inner_text("h1"), tip(page)["title"]) == (NAME, NAME, ZONE)
    assert (page.locator("i, u, img").count(), page.locator("script").count()) == (0, 2)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_print_drops_the_controls_and_unfolds_the_tables(visit):
    page = visit("compare")
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert (page.is_visible(".controls"), page.is_visible("canvas")) == (False, True)
    assert "travel cost: 0.8" in page.inner_text("#trust")
