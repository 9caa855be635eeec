"""A Mesa model whose step plays a whole period or none of it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import mesa

from abm.agents import Firm


class PeriodModel(mesa.Model):
    """The base of chainstore's models.

    A subclass plays a period in `_play_period`. There it may add to its lists and its collector, and may replace its
    other attributes and its firms' books. It must not change those in place, as that could not be undone.
    """

    period: int
    firms: dict[str, Firm]
    datacollector: mesa.DataCollector

    def step(self) -> None:
        """Play one period. After Ctrl-C or an error the model is as it was, and the next step plays that period."""
        restore = self._remember()
        try:
            self._play_period()
        except BaseException:
            restore()
            raise

    def _play_period(self) -> None:
        raise NotImplementedError

    def _remember(self) -> Callable[[], None]:
        """Return a function that puts the model back as it is now."""
        attributes, collector = dict(vars(self)), self.datacollector
        books = [(firm, firm.books) for firm in self.firms.values()]
        random_state, rng_state = self.random.getstate(), self.rng.bit_generator.state
        logs: list[Any] = [
            *(value for value in (*attributes.values(), *vars(collector).values()) if type(value) is list),
            *collector.model_vars.values(),
            *(column for table in collector.tables.values() for column in table.values()),
            collector._agent_records,
        ]
        lengths = [len(log) for log in logs]

        def restore() -> None:
            self.__dict__.update(attributes)
            self.steps = self.period  # Mesa counts a step before it is played
            for firm, earlier in books:
                firm.books = earlier
            self.random.setstate(random_state)
            self.rng.bit_generator.state = rng_state
            for log, length in zip(logs, lengths, strict=True):
                while len(log) > length:
                    log.popitem() if isinstance(log, dict) else log.pop()

        return restore

    def _advance_time(self, until: float) -> None:
        """Mesa 3.5 schedules each step only when the one before it has ended, so after a failure none would follow."""
        try:
            super()._advance_time(until)
        except BaseException:
            self.steps, next_step = self.period, self.period + 1.0
            if self.time >= next_step:
                self.time: float = float(self.period)
            if (stepper := self._default_schedule).is_active:
                stepper.stop()
                stepper.schedule = replace(stepper.schedule, start=next_step)
                stepper.start()
            raise
