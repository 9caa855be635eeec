"""Policies beside the baseline."""

import os
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from equilibrium.types import Progress, silent
from scenarios.experiments.findings import findings
from scenarios.montecarlo.paired import Design
from scenarios.results import TABLES, Effects
from scenarios.storage.folder import file_stems, result_folder, write_csv
from scenarios.storage.geopackage import layers_of_comparison, write_geopackage
from scenarios.study import Study


class Comparison:
    """Who gains and loses, where, and how sure that is. Get one from `Scenario.compare`.

    Each table has a row for each policy and measure, with the `baseline`, the `difference` that the policy makes,
    its 95% interval from `ci_low` to `ci_high` and, where the game was solved exactly, the exact expectations.
    """

    def __init__(self, study: Study, design: Design, effects: Effects, solutions: dict[str, dict[str, Any]]) -> None:
        self._study, self._effects = study, effects
        self.totals: pd.DataFrame = effects.totals
        """For the market, discounted to period 0."""
        self.periods: pd.DataFrame = effects.periods
        """For the market, by period."""
        self.firms: pd.DataFrame = effects.firms
        """For each firm, discounted to period 0."""
        self.firm_periods: pd.DataFrame = effects.firm_periods
        """For each firm, by period."""
        shapes = effects.setting.market.zones.geometry.loc[effects.zones["zone"]].array
        self.zones: gpd.GeoDataFrame = gpd.GeoDataFrame(effects.zones, geometry=shapes)
        """For each zone, discounted to period 0."""
        self.zone_periods: pd.DataFrame = effects.zone_periods
        """For each zone, by period."""
        self.groups: pd.DataFrame | None = effects.groups
        """With `group_by`: for each group of zones, discounted to period 0."""
        self.sites: pd.DataFrame = effects.sites
        """Each site's chance of having a store, by period."""
        self.spread: pd.DataFrame = effects.spread
        """Quantiles over single runs of the market's measures, by period."""
        self.equilibria: pd.DataFrame | None = effects.equilibria
        """With `follow`: the market's exact totals in each equilibrium."""
        tables = [table for table in (self.totals, self.equilibria) if table is not None]
        found = {
            one.name: findings(one, *(table[table["policy"] == one.name] for table in tables)) for one in study.policies
        }
        self.summary: dict[str, Any] = {**design.description, "findings": found, "solutions": solutions}
        """The `findings` on each policy, and how each game was solved."""

    def __repr__(self) -> str:
        names = ", ".join(policy.name for policy in self._study.policies)
        return f"<Comparison in {self._study.world.name!r} of {names}: {self.summary['runs']:,} runs>"

    def save(self, folder: str | os.PathLike[str], *, pictures: bool = True, progress: Progress = silent) -> None:
        """Write the tables and, unless told not to, the pictures, as `chainstore compare` does."""
        summary = {"command": "compare", **self.summary, **self._study.description}
        with result_folder(Path(folder), summary, self._study.inputs) as out:
            for name in TABLES:
                if (table := getattr(self._effects, name)) is not None:
                    write_csv(out / f"{'comparison' if name == 'totals' else name}.csv", table)
            write_geopackage(out, layers_of_comparison(self._effects))
            if pictures:
                self._draw(out, progress)

    def _draw(self, out: Path, progress: Progress) -> None:
        from visualizations.animation import save_side_by_side
        from visualizations.comparison import fan_charts, groups_plot, interval_plot, winners_map
        from visualizations.style import save_figure

        effects = self._effects
        save_figure(interval_plot(effects), out / "intervals.png")
        for policy, stem in file_stems(effects.histories).items():
            save_figure(winners_map(effects, policy), out / f"winners-{stem}.png")
            save_figure(fan_charts(effects, policy), out / f"fans-{stem}.png")
            if effects.groups is not None:
                save_figure(groups_plot(effects, policy), out / f"groups-{stem}.png")
            save_side_by_side(*effects.histories[policy], policy, out / f"map-{stem}.gif", progress=progress)
