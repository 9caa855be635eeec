"""A scenario that has been fitted to facts."""

import os
from dataclasses import replace
from typing import Any

import pandas as pd

from chainstore.result import Origin, Result
from scenarios.fitting.calibration.procedure import Calibrated
from scenarios.studies.study import Study


class Calibration:
    """New parameters, and how well they meet the facts. Get one from `Scenario.calibrate`."""

    def __init__(self, study: Study, found: Calibrated) -> None:
        self._study, self._found = study, found
        self.fit: pd.DataFrame = found.fit
        """A row for each fact: its `target`, the new scenario's `fit`, the `miss`, and whether it is `met`."""
        self.parameters: pd.DataFrame = found.parameters
        """A row for each `parameter` and `firm`: its value `before` and `after`."""
        self.summary: dict[str, Any] = found.summary
        """Which facts conflict and which parameters they leave open; `findings` says so in words."""

    def __repr__(self) -> str:
        return f"<Calibration of {self._study.world.name!r}: {self.fit['met'].sum()} of {len(self.fit)} facts met>"

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the new `scenario.toml`, its policies and the tables, as `chainstore calibrate` does."""
        origin = replace(Origin.of("calibrate", self._study), inputs=self._found.inputs, texts=self._found.texts)
        Result(origin, {"fit": self.fit, "parameters": self.parameters}, self.summary).save(folder)
