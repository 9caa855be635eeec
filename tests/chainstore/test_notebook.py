import html

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import chainstore
from tests.support.city import city
from tests.support.markup import CHAIN, NAME, POLICIES
from tests.support.worlds import firm


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    changes = {"name": NAME, "shops": {"chain": ["A", CHAIN]}, "firms": [firm("A"), firm(CHAIN)]}
    scenario = chainstore.load(city(tmp_path_factory.mktemp("city"), **changes))
    solution = scenario.solve()
    comparison = scenario.compare(*POLICIES, runs=50, periods=4, workers=1, group_by="income")
    yield {"scenario": scenario, "solution": solution, "run": solution.run(4), "comparison": comparison}
    pyplot.close("all")


@pytest.mark.parametrize("name", ["scenario", "solution", "run", "comparison"])
def test_each_shows_a_summary_in_which_names_stay_text(objects, name):
    text = objects[name]._repr_html_()
    assert ("<table" in text, "<i>" in text, "<script" in text) == (True, False, False)
    assert NAME in html.unescape(text)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("scenario", {}),
        ("solution", {}),
        *(("run", {"kind": kind}) for kind in ("map", "welfare", "timeline")),
        *(("comparison", {"kind": kind}) for kind in ("map", "totals", "periods", "groups")),
    ],
)
def test_each_plots_on_the_axes_that_it_is_given(objects, name, options):
    figure, ax = pyplot.subplots(dpi=30)
    assert objects[name].plot(ax, **options) is ax
    assert ax.has_data()
    figure.canvas.draw()  # a name that was read as a formula would fail here


def test_a_solution_plots_the_chances_that_its_choices_imply_in_a_figure_that_pyplot_shows(objects):
    ax = objects["solution"].plot(periods=2, runs=20_000)
    assert pyplot.gcf() is ax.figure
    choices, start = objects["solution"].choices, objects["run"].periods["network"][0]
    moves = choices[(choices["network"] == start) & (choices["action"] != "stay")]
    expected = np.where(moves["action"] == "open", moves["probability"], 1 - moves["probability"])
    assert_allclose(ax.images[0].get_array()[:, 1], expected, atol=0.015)


@pytest.mark.parametrize("options", [{"kind": "pie"}, {"policy": "tax"}, {"kind": "totals", "measure": "joy"}])
def test_a_plot_of_nothing_is_refused(objects, options):
    with pytest.raises(chainstore.InputError, match=next(reversed(options.values()))):
        objects["comparison"].plot(**options)
