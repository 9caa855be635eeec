"""A step that is cut short, wherever that happens, leaves no trace."""

import mesa
import pandas as pd
import pytest

import chainstore
from abm.expansion.model import record_of

PERIODS = 4


class Whimsical(chainstore.Firm):
    def decide(self, options):
        return options[(self.random.randrange(9) + self.rng.integers(9)) % len(options)]


@pytest.fixture(scope="module")
def solution():
    return chainstore.load("manual").solve()


@pytest.fixture(scope="module")
def expansion():
    return chainstore.load_expansion("expansion")


def interrupt_after(owner, method):
    """Raise Ctrl-C just after the method's next call."""
    original, pending = getattr(owner, method), [KeyboardInterrupt]

    def once(*arguments):
        result = original(*arguments)
        if pending:
            raise pending.pop()
        return result

    setattr(owner, method, once)


def state_of(model):
    collector = model.datacollector
    books = [vars(firm.books).copy() for firm in model.firms.values()]
    logs = collector.get_agent_vars_dataframe().to_csv(), repr(collector.model_vars), repr(collector.tables)
    return model.period, model.steps, getattr(model, "time", None), model.open_stores, books, logs


def play_with_interruptions(model, undisturbed, owner, method):
    for _ in range(PERIODS):
        interrupt_after(owner, method)
        with pytest.raises(KeyboardInterrupt):
            model.step()
        assert state_of(model) == state_of(undisturbed)
        model.step()
        undisturbed.step()
        assert state_of(model) == state_of(undisturbed)
    assert model.period == PERIODS


@pytest.mark.parametrize("method", ["decide", "_clear_prices", "_settle", "collect", "_log", "_advance"])
def test_an_interrupted_period_is_undone_and_played_again(solution, method):
    model, undisturbed = (solution.model(seed=3, firms={"A": Whimsical}) for _ in range(2))
    owner = {"decide": model.firms["B"], "collect": model.datacollector}.get(method, model)
    play_with_interruptions(model, undisturbed, owner, method)
    run, expected = solution.record(model), solution.record(undisturbed)
    assert len(expected.events)
    pd.testing.assert_frame_equal(run.stores, expected.stores)


def test_an_interrupted_turn_of_an_expansion_is_undone(expansion):
    model, undisturbed = expansion.model(seed=1), expansion.model(seed=1)
    play_with_interruptions(model, undisturbed, model.datacollector, "collect")
    (record, _), (expected, _) = record_of(model), record_of(undisturbed)
    assert len(expected.events)
    pd.testing.assert_frame_equal(record.stores, expected.stores)


def test_a_firm_that_keeps_failing_fails_at_every_step(solution):
    class Confused(chainstore.Firm):
        def decide(self, options):
            return "stay"

    model = solution.model(firms={"A": Confused})
    for _ in range(3):
        with pytest.raises(chainstore.InputError, match="must return one of the options"):
            model.step()


@pytest.mark.skipif(not hasattr(mesa.Model, "run_for"), reason="Mesa schedules events from version 3.5")
def test_a_users_scheduled_events_survive_an_interruption(solution):
    model, seen = solution.model(), []

    def look():
        seen.append(model.period)

    model.schedule_event(look, at=2.5)
    interrupt_after(model, "_settle")
    with pytest.raises(KeyboardInterrupt):
        model.run_for(3)
    model.run_for(3)
    assert (model.period, seen) == (3, [2])
