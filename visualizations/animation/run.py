"""One run as a film: the map, with the accounts and the store counts beside it."""

import os
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba_array
from matplotlib.typing import ColorType

from abm.results import Record
from equilibrium.types import Progress, silent
from equilibrium.wording import counted
from visualizations.animation.files import Film, write_film
from visualizations.animation.layered_figure import Frame, LayeredFigure
from visualizations.animation.layout import box, tell_news, write
from visualizations.animation.panels import RunningChart, plot_store_counts, table_height
from visualizations.changes import changes_in
from visualizations.charts.time_axis import mark_population, population_colours
from visualizations.charts.welfare import plot_accounts
from visualizations.firms import FirmStyle, styles_of_runs
from visualizations.maps.basemap import view_of
from visualizations.maps.market_map import MarketMap
from visualizations.maps.shading import UNINHABITED, Shade, make_shading
from visualizations.style import FAINT, INK, MUTED, fit_text, new_figure

# In inches, at 100 pixels each: the shape of a slide.
_WIDTH, _HEIGHT = 12.8, 7.2
_MARGIN = 0.3
_MAP_HEIGHT, _WIDEST_MAP = 6.15, 6.5


def save_animation(
    record: Record, path: str | os.PathLike[str], *, shade: Shade = "surplus", progress: Progress = silent
) -> None:
    """Write the animated map, a frame for each period, as a `.gif` or (with the `video` extra) an `.mp4`."""
    slide = RunSlide(record, shade)
    write_film(Film(draw=slide.draw, length=len(record.periods), swatches=slide.swatches), path, progress)


class RunSlide:
    """The figure that shows any one period of a run."""

    def __init__(self, record: Record, shade: Shade) -> None:
        self._record = record
        # Plain tables, because geopandas is slow to pick rows.
        self._stores, self._cells = (pd.DataFrame(table) for table in (record.stores, record.cells))
        self._bands = population_colours(record.periods)
        styles = styles_of_runs(record)
        shading = make_shading(shade, record.cells, styles)
        self.figure = figure = new_figure(_WIDTH, _HEIGHT, dpi=100)

        # The map takes the width that its shape needs, the legend its own, and the charts what is left.
        view = view_of(record.setting)
        map_edge = _MARGIN + min(_MAP_HEIGHT * view.width / view.height, _WIDEST_MAP)
        ax = figure.add_axes(box(figure, _MARGIN, 0.1, map_edge, 0.1 + _MAP_HEIGHT))
        self._map = MarketMap(ax, record.setting, self._stores, self._cells, styles, shading)
        legend = self._map.add_legend(
            changes=bool(record.setting.slots), loc="center left", bbox_to_anchor=(1.01, 0.53)
        )
        left = legend.get_window_extent().x1 / figure.dpi + 0.75
        self._charts = self._add_charts(left, styles)

        self._news = write(figure, _MARGIN, 6.4, size=12)
        self._period = write(figure, left, 6.73, size=19, weight="bold")
        self._state = write(figure, left, 6.4, size=11, colour=MUTED)
        self._left_width, self._right_width = left - 2 * _MARGIN, _WIDTH - left - 0.1
        fit_text(write(figure, _MARGIN, 6.73, size=19, weight="bold"), record.setting.name, self._left_width)

        running = [artist for chart in self._charts for artist in chart.artists]
        above = [*self._map.markers.artists, *running, self._news, self._period, self._state]
        self._stage = LayeredFigure(figure, below=[self._map.basemap.cells], overlay=self._map.overlay, above=above)
        inks: list[ColorType] = [INK, MUTED, FAINT, UNINHABITED, *self._bands.values()]
        inks += [style.colour for style in styles.values()]
        inks += [line.get_color() for chart in self._charts for line in chart.lines]
        self.swatches = np.concatenate([to_rgba_array(inks), shading.swatches])

    def draw(self, position: int) -> Frame:
        """The frame for one row of the table of periods."""
        record = self._record
        now = record.periods.iloc[position]
        stores, cells = (table[table["period"] == now["period"]] for table in (self._stores, self._cells))
        changes = changes_in(record, now["period"])
        self._map.show(stores, cells, changes)
        for chart in self._charts:
            chart.show(position)
        tell_news(self._news, changes if position else None, self._left_width)
        self._period.set_text(f"Period {now['period']}")
        state = counted(len(stores), "store")
        if len(self._bands) > 1:
            state += f"  ·  population: {now['population']}"
        fit_text(self._state, state, self._right_width)
        return self._stage.frame()

    def _add_charts(self, left: float, styles: Mapping[str, FirmStyle]) -> list[RunningChart]:
        periods = self._record.periods
        upper, lower = self.figure.add_subplot(2, 1, 1), self.figure.add_subplot(2, 1, 2)
        accounts, counts = plot_accounts(upper, periods), plot_store_counts(lower, self._record, styles)
        upper.set_xlabel("")
        upper.set_position(box(self.figure, left, 3.2, _WIDTH - _MARGIN, 6.2 - table_height(len(accounts))))
        lower.set_position(box(self.figure, left, 0.55, _WIDTH - _MARGIN, 2.8 - table_height(len(counts))))
        for ax in (upper, lower):
            mark_population(ax, periods)
        return [RunningChart(upper, accounts), RunningChart(lower, counts)]
