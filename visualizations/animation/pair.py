"""A run of the baseline and a run of a policy as one film: two maps on the same scales, over their accounts."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba_array

from abm.results import Record
from equilibrium.errors import InputError
from equilibrium.types import Progress, silent
from visualizations.animation.files import Film, write_film
from visualizations.animation.layered_figure import Frame, LayeredFigure
from visualizations.animation.layout import box, tell_news, write
from visualizations.animation.panels import RunningChart, table_height
from visualizations.changes import changes_in
from visualizations.charts.time_axis import mark_population, population_colours, set_time_axis, set_value_axis
from visualizations.firms import joint_setting, styles_of_runs
from visualizations.maps.market_map import MarketMap
from visualizations.maps.shading import UNINHABITED, SurplusShading
from visualizations.style import FAINT, INK, MUTED, fit_text, new_figure

# In inches, at 100 pixels each.
_WIDTH, _HEIGHT = 13.6, 9.4
_MARGIN = 0.3
_MAP_WIDTH, _MAP_BOTTOM, _MAP_TOP = 5.2, 2.6, 8.1
_POLICY = "#6a4fa3"  # no firm's colour
_CHARTS = {"welfare": "Welfare", "private_shocks": "Private shocks", "stores": "Stores"}


def save_side_by_side(
    baseline_record: Record,
    policy_record: Record,
    policy_name: str,
    path: str | os.PathLike[str],
    progress: Progress = silent,
) -> None:
    """Write two runs of equal length side by side, as a `.gif` or (with the `video` extra) an `.mp4`."""
    slide = PairSlide(baseline_record, policy_record, policy_name)
    write_film(Film(draw=slide.draw, length=len(baseline_record.periods), swatches=slide.swatches), path, progress)


class PairSlide:
    """The figure that shows any one period of both runs."""

    def __init__(self, baseline: Record, changed: Record, policy: str) -> None:
        if len(baseline.periods) != len(changed.periods):
            lengths = f"{len(baseline.periods)} and {len(changed.periods)}"
            raise InputError(f"The two runs have {lengths} periods. Run both for equally long.")
        self._records = records = (baseline, changed)
        # Plain tables, because geopandas is slow to pick rows.
        self._tables = [
            (
                pd.DataFrame(record.stores).filter(["period", "firm", "site", "number", "demand"]),
                pd.DataFrame(record.cells),
            )
            for record in records
        ]
        # Both maps are fitted to both runs, so that a store has the same place and scale on either side.
        stores, cells = (pd.concat(tables, ignore_index=True) for tables in zip(*self._tables, strict=True))
        joint, styles = joint_setting(*records), styles_of_runs(*records)
        shading = SurplusShading(cells)
        self.figure = figure = new_figure(_WIDTH, _HEIGHT, dpi=100)
        self.maps, self._news = [], []
        for side, (record, name, colour) in enumerate(
            zip(records, ("Baseline", f"Policy: {policy}"), (INK, _POLICY), strict=True)
        ):
            left = _MARGIN + side * (_MAP_WIDTH + _MARGIN)
            ax = figure.add_axes(box(figure, left, _MAP_BOTTOM, left + _MAP_WIDTH, _MAP_TOP), anchor="W")
            self.maps.append(MarketMap(ax, replace(joint, slots=record.setting.slots), stores, cells, styles, shading))
            fit_text(write(figure, left, 8.48, size=15, weight="bold", colour=colour), name, _MAP_WIDTH)
            self._news.append(write(figure, left, 8.2, size=11))
        edge = 2 * (_MAP_WIDTH + _MARGIN)
        beside = {"bbox_to_anchor": (edge / _WIDTH, 8.3 / _HEIGHT), "bbox_transform": figure.transFigure}
        self.maps[1].add_legend(changes=True, **beside)
        fit_text(write(figure, _MARGIN, 8.95, size=19, weight="bold"), joint.name, edge - 2 * _MARGIN)
        self._period = write(figure, edge + 0.15, 8.95, size=19, weight="bold")
        self._state = write(figure, edge + 0.15, 8.65, size=10, colour=MUTED)
        self._bands = population_colours(baseline.periods)
        self._charts = [self._add_chart(column, measure) for column, measure in enumerate(_CHARTS)]

        above = [artist for picture in self.maps for artist in picture.markers.artists]
        above += [artist for chart in self._charts for artist in chart.artists]
        self._stage = LayeredFigure(
            figure,
            below=[picture.basemap.cells for picture in self.maps],
            overlay=[artist for picture in self.maps for artist in picture.overlay],
            above=[*above, *self._news, self._period, self._state],
        )
        inks = [INK, MUTED, FAINT, UNINHABITED, _POLICY, *self._bands.values()]
        inks += [style.colour for style in styles.values()]
        self.swatches = np.concatenate([to_rgba_array(inks), shading.swatches])

    def draw(self, position: int) -> Frame:
        """The frame for one row of the tables of periods."""
        now = self._records[0].periods.iloc[position]
        for record, tables, picture, news in zip(self._records, self._tables, self.maps, self._news, strict=True):
            stores, cells = (table[table["period"] == now["period"]] for table in tables)
            changes = changes_in(record, now["period"])
            picture.show(stores, cells, changes)
            tell_news(news, changes if position else None, _MAP_WIDTH)
        for chart in self._charts:
            chart.show(position)
        self._period.set_text(f"Period {now['period']}")
        if len(self._bands) > 1:
            fit_text(self._state, f"Population: {now['population']}", 2.3)
        return self._stage.frame()

    def _add_chart(self, column: int, measure: str) -> RunningChart:
        pitch = (_WIDTH - _MARGIN) / len(_CHARTS)
        ax = self.figure.add_axes(
            box(self.figure, column * pitch + 0.9, 0.55, (column + 1) * pitch, 2.4 - table_height(2))
        )
        lines = []
        # The baseline is the wider line, so that it shows where the two coincide.
        looks = (("baseline", "#a4abb3", 3.6), ("policy", _POLICY, 1.6))
        for record, (name, colour, width) in zip(self._records, looks, strict=True):
            label = f"{_CHARTS[measure]}, {name}"
            lines += ax.plot(record.periods["period"], record.periods[measure], color=colour, lw=width, label=label)
        if measure == "stores":
            ax.set_ylim(ax.dataLim.y0 - 0.5, ax.dataLim.y1 + 0.5)
            for line in lines:
                line.set_drawstyle("steps-mid")
        set_time_axis(ax, self._records[0].periods)
        set_value_axis(ax, whole=measure == "stores")
        ax.locator_params(axis="y", nbins=4)
        mark_population(ax, self._records[0].periods)
        return RunningChart(ax, lines[::-1], digits=4)
