"""Saving a long solve as it goes, so that it can resume."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

Arrays = dict[str, np.ndarray]

_SECONDS_BETWEEN = 30.0
_SECONDS_WORTH_SAVING = 2.0
_WORK_PER_SAVE = 20.0  # at most a twentieth of the time goes on saving


class Checkpoints:
    """When to save. Where to is for a subclass to say: this class keeps nothing."""

    def load(self, stage: str) -> Arrays | None:
        """What was last saved of a stage."""
        return None

    def save(self, stage: str, arrays: Arrays) -> None:
        """Replace it."""

    @contextmanager
    def keeping(self, stage: str, snapshot: Callable[[], Arrays]) -> Iterator[Callable[..., None]]:
        """Yield a function to call after each piece of work. It saves now and then; so does an interruption.

        Called with `ending=True`, it saves all but a brief stage, for the sake of the stages that follow.
        """
        saved_at, interval = time.monotonic(), _SECONDS_BETWEEN
        began = saved_at

        def tick(*, ending: bool = False) -> None:
            nonlocal saved_at, interval
            if (now := time.monotonic()) - saved_at >= interval or (ending and now - began >= _SECONDS_WORTH_SAVING):
                self.save(stage, snapshot())
                saved_at = time.monotonic()
                interval = max(_SECONDS_BETWEEN, _WORK_PER_SAVE * (saved_at - now))

        try:
            yield tick
        except (KeyboardInterrupt, SystemExit):
            if time.monotonic() - saved_at >= _SECONDS_WORTH_SAVING:
                self.save(stage, snapshot())
            raise


FORGETFUL = Checkpoints()
