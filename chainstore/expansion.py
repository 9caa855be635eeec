"""A scenario of two chains that expand over a country."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.agents import Firm
from abm.expansion.model import ExpansionModel, record_of
from abm.expansion.results import ExpansionRecord
from chainstore.markets import markets_of
from chainstore.result import Origin, Result
from equilibrium.errors import InputError, check_count
from equilibrium.inference.result import Request
from equilibrium.types import Progress, silent
from scenarios.expansion import comparison, counterfactuals, loading
from scenarios.expansion.oversize import account_for
from scenarios.fitting.estimates import summary_of, table_of
from scenarios.fitting.expansion import estimate_expansion, estimated_text
from scenarios.studies.markets import rule_of, sites_in_view

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def load_expansion(source: str | os.PathLike[str]) -> Expansion:
    """Read and check a scenario whose `kind` is "expansion": a file, its folder, or the bundled example's name."""
    return Expansion(loading.load_expansion(source))


class Expansion:
    """Two chains, their openings and their costs. Get one from `chainstore.load_expansion`."""

    def __init__(self, loaded: loading.LoadedExpansion) -> None:
        self._loaded, self._territory = loaded, loaded.territory

    def __repr__(self) -> str:
        calendar, sites = self._territory.calendar, len(self._territory.setting.sites)
        return f"<Expansion {self.name!r}: {sites:,} sites, {calendar.first_year} to {calendar.last_year}>"

    @property
    def name(self) -> str:
        """The file's `name`, or else the name of the file."""
        return self._territory.setting.name

    def check(self) -> Result:
        """What was read: the table `openings`, and the map at the start."""
        game, start = self._territory.game, record_of(self.model())[0]
        summary = {"people": float(start.people.sum()), "zones": len(start.people), "periods": game.periods}
        origin = self._origin("check", picture=("scenario.png", partial(_draw, start)))
        return Result(origin, {"openings": self._loaded.openings}, summary | {"centres": len(start.centres)})

    def model(self, *, seed: int = 0, run: int = 0, firms: Mapping[str, type[Firm]] | None = None) -> ExpansionModel:
        """A Mesa model to step by hand. `firms` gives, by a firm's name, your own subclass of `Firm` for it."""
        return ExpansionModel(self._territory, seed=seed, run=run, firms=firms)

    def run(
        self,
        periods: int | None = None,
        *,
        seed: int = 0,
        firms: Mapping[str, type[Firm]] | None = None,
        video: bool = False,
        progress: Progress = silent,
    ) -> Result:
        """Play `periods` periods, by default all. The result has the tables `firms`, `events`, `stores` and `totals`.

        `video` has `save` write the animated map as an MP4 too.
        """
        model, periods = self.model(seed=seed, firms=firms), self._periods(periods)
        for period in range(periods):
            model.step()
            progress("Simulating", (period + 1) / periods)
        record, oversize = record_of(model)
        totals = comparison.totals_of(record.firms, self._territory).reset_index()
        tables = {"firms": record.firms, "events": record.events, "stores": record.stores, "totals": totals}
        summary = {"periods": periods, "seed": seed, "openings": len(record.events), "final_stores": len(record.stores)}
        films = dict.fromkeys(["map.gif", *(["map.mp4"] if video else [])], partial(_film, record))
        origin = self._origin("run", picture=("map.png", partial(_draw, record)), films=films)
        return Result(origin, tables, summary | account_for(oversize, self._territory))

    def compare(
        self,
        *variants: Expansion,
        runs: int = 20,
        periods: int | None = None,
        seed: int = 0,
        progress: Progress = silent,
    ) -> Result:
        """Play this scenario and its variants on the same draws. The result has the table `comparison`."""
        loaded = [variant._loaded for variant in variants]
        found = comparison.compare(
            self._loaded, loaded, check_count("runs", runs, 2), self._periods(periods), seed, progress
        )
        description = self._loaded.description | {"policies": [one.description["scenario"] for one in loaded]}
        inputs = [file for one in (self._loaded, *loaded) for file in one.inputs]
        return Result(Origin(command="compare", name=self.name, description=description, inputs=inputs), *found)

    def markets(
        self,
        date: str | int | None = None,
        *,
        against: str | Sequence[str] = (),
        tolerance: float = 0.01,
        restarts: int = 1000,
        seed: int = 0,
        progress: Progress = silent,
    ) -> Result:
        """Divide the sites in view at a date, by default the start: the tables `sites`, `cells` and `loss`."""
        rule = rule_of(tolerance, restarts, seed)
        whole = sites_in_view(self._territory, 0 if date is None else counterfactuals.period_at(self._loaded, date))
        return markets_of(self._origin("markets"), whole, rule, self._loaded.zones, against, progress)

    def estimate(self, *, resamples: int | None = None, seed: int = 0, progress: Progress = silent) -> Result:
        """Demand from sales, if there are any, and costs from the openings: the table `estimates`."""
        resamples = self._loaded.settings.estimation.resamples if resamples is None else resamples
        request = Request(
            resamples=check_count("resamples", resamples, 0), seed=check_count("seed", seed, 0), progress=progress
        )
        stages, counts = estimate_expansion(self._loaded, request)
        summary = summary_of(stages) | {"seed": seed, "counts": counts}

        def texts(folder: Path) -> dict[str, str]:
            return {"scenario.toml": estimated_text(self._loaded, stages, folder)} if summary["converged"] else {}

        tables = {"estimates": table_of(stages), "openings": self._loaded.openings}
        return Result(self._origin("estimate", texts=texts), tables, summary)

    def preemption(self, *, progress: Progress = silent) -> Result:
        """Keep the rival from each observed choice for one move: the tables `preemption` and `firms`."""
        return Result(self._origin("preemption"), *counterfactuals.preemption(self._loaded, progress))

    def closures(self, firm: str, *stores: str, date: str | int | None = None) -> Result:
        """Close each of some stores of a firm, or of all, at a date, by default the end: the table `closures`."""
        return Result(self._origin("closures"), *counterfactuals.closures(self._loaded, firm, stores, date))

    def _periods(self, periods: int | None) -> int:
        most = self._territory.game.periods
        if periods is not None and check_count("periods", periods, 1) > most:
            raise InputError(f"The scenario ends after {most:,} periods. Ask for fewer, or move game.last_year.")
        return periods or most

    def _origin(self, command: str, **extras: Any) -> Origin:
        loaded = self._loaded
        return Origin(command=command, name=self.name, description=loaded.description, inputs=loaded.inputs, **extras)


def _draw(record: ExpansionRecord, ax: Axes | None) -> Axes:
    from visualizations.animation.expansion import expansion_map

    return expansion_map(record, ax)


def _film(record: ExpansionRecord, path: Path, progress: Progress) -> None:
    from visualizations.animation.expansion import save_expansion

    save_expansion(record, path, progress)
