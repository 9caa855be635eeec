"""The equilibria that a search found."""

import os
from typing import Any

import pandas as pd

from abm.solving.paths import SolvedPath
from chainstore.city.solution import Solution
from chainstore.result import Origin, Result
from scenarios.studies.study import Study


class Equilibria:
    """The distinct equilibria reached from many starts. Get them from `Scenario.equilibria`."""

    def __init__(self, study: Study, search: dict[str, int], courses: list[SolvedPath], table: pd.DataFrame) -> None:
        self._study = study
        self.solutions: list[Solution] = [Solution(study, one) for one in courses]
        """A solution for each equilibrium. The first is the one that `Scenario.solve` gives."""
        self.table: pd.DataFrame = table
        """A row for each equilibrium: how many `starts` led to it, and its means per period in the long run."""
        self.summary: dict[str, Any] = {**search, "equilibria": len(courses)}
        """The settings of the search, and the number of equilibria that it found."""

    def __repr__(self) -> str:
        return f"<Equilibria of {self._study.world.name!r}: {len(self.solutions)} found>"

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the table, as `chainstore equilibria` does."""
        Result(Origin.of("equilibria", self._study), {"equilibria": self.table}, self.summary).save(folder)
