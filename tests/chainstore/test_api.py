import geopandas as gpd
import pandas as pd
import pytest

import chainstore


@pytest.fixture(scope="module")
def solution():
    return chainstore.load("manual").solve()


def test_every_public_name_can_be_imported():
    assert [getattr(chainstore, name).__name__ for name in chainstore.__all__] == chainstore.__all__


def test_a_run_is_made_of_data_frames(solution):
    run = solution.run(periods=6, seed=2)
    assert all(type(table) is pd.DataFrame for table in (run.periods, run.firms, run.events))
    assert all(type(table) is gpd.GeoDataFrame for table in (run.stores, run.cells))
    surplus = (run.cells["people"] * run.cells["surplus_per_person"]).groupby(run.cells["period"]).sum()
    assert list(surplus) == pytest.approx(list(run.periods["consumer_surplus"]))


def test_a_model_stepped_by_hand_gives_the_same_run(solution):
    model = solution.model(seed=5)
    for _ in range(8):
        model.step()
    pd.testing.assert_frame_equal(solution.record(model).periods, solution.run(8, seed=5).periods)


def test_a_model_that_has_not_been_stepped_has_no_record(solution):
    with pytest.raises(chainstore.InputError, match="after its first step"):
        solution.record(solution.model())


def test_a_network_may_be_given_as_pairs_or_as_text():
    scenario = chainstore.load("paper")
    as_pairs = scenario.prices([("B", "east"), ("A", "west")])
    assert as_pairs.summary == scenario.prices("A@west; B@east").summary
    assert as_pairs.summary["network"] == "A@west;B@east"
    assert as_pairs.summary["foc_residual"] < 1e-9


@pytest.mark.parametrize("arguments", [{"periods": 0}, {"periods": 2.5}, {"seed": -1}, {"firms": {"C": object}}])
def test_bad_arguments_of_a_run_are_input_errors(solution, arguments):
    with pytest.raises(chainstore.InputError):
        solution.run(**arguments)


def test_the_town_is_driven_by_profit_and_not_by_shocks():
    summary = chainstore.load("town").solve().run().summary
    assert abs(summary["totals"]["private_shocks"]) < 0.1 * summary["totals"]["profit"]
    assert summary["openings"] > summary["closings"] > 0
