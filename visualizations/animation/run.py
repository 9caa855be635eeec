"""One run as a film: the map, with the accounts and the store counts beside it."""

import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from abm.results import Record
from equilibrium.types import Progress, silent
from visualizations.animation.files import Film, write_film
from visualizations.animation.panels import RunningChart, plot_store_counts, table_height
from visualizations.animation.stage import Frame, Stage
from visualizations.changes import Changes, changes_in
from visualizations.charts.time_axis import BANDS, mark_population
from visualizations.charts.welfare import plot_accounts
from visualizations.firms import styles_of_run
from visualizations.maps.market_map import MarketMap
from visualizations.maps.shading import UNINHABITED, Shade, make_shading
from visualizations.style import FAINT, INK, MUTED, new_figure, shorten

# In inches, at 100 pixels each: the shape of a slide.
_WIDTH, _HEIGHT = 12.8, 7.2
_NEWS_LENGTH = 92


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
        styles = styles_of_run(record)
        shading = make_shading(shade, record.cells, styles)
        self.figure = figure = new_figure(_WIDTH, _HEIGHT, dpi=100)

        ax = figure.add_axes((0.015, 0.015, 0.535, 0.85))
        self._map = MarketMap(ax, record.setting, record.stores, record.cells, styles, shading)
        self._map.add_legend(
            changes=bool(record.setting.slots),
            loc="center left",
            bbox_to_anchor=(0.55, 0.47),
            bbox_transform=figure.transFigure,
        )
        self._charts = self._add_charts()

        title = shorten(record.setting.name, 44)
        figure.text(0.025, 0.935, title, size=19, weight="bold", color=INK, parse_math=False)
        self._news = figure.text(0.025, 0.89, "", size=12, color=INK, parse_math=False)
        self._period = figure.text(0.745, 0.935, "", size=19, weight="bold", color=INK)
        self._state = figure.text(0.745, 0.89, "", size=11, color=MUTED, parse_math=False)

        running = [artist for chart in self._charts for artist in chart.artists]
        above = [*self._map.markers.artists, *running, self._news, self._period, self._state]
        self._stage = Stage(figure, below=[self._map.basemap.cells], overlay=self._map.overlay, above=above)
        inks = [INK, MUTED, FAINT, UNINHABITED, *BANDS, *(style.colour for style in styles.values())]
        inks += [line.get_color() for chart in self._charts for line in chart.lines]
        self.swatches = np.concatenate([to_rgba_array(inks), shading.swatches])

    def draw(self, position: int) -> Frame:
        """The frame for one row of the table of periods."""
        record = self._record
        now = record.periods.iloc[position]
        stores, cells = (table[table["period"] == now["period"]] for table in (record.stores, record.cells))
        changes = changes_in(record, now["period"])
        self._map.show(stores, cells, changes)
        for chart in self._charts:
            chart.show(position)
        self._news.set_text(_news(changes) if position else "The starting network")
        self._period.set_text(f"Period {now['period']}")
        state = "1 store" if len(stores) == 1 else f"{len(stores)} stores"
        if record.periods["population"].nunique() > 1:
            state += f"  ·  population: {shorten(now['population'], 14)}"
        self._state.set_text(state)
        return self._stage.frame()

    def _add_charts(self) -> list[RunningChart]:
        record = self._record
        upper, lower = self.figure.add_subplot(2, 1, 1), self.figure.add_subplot(2, 1, 2)
        accounts, counts = plot_accounts(upper, record.periods), plot_store_counts(lower, record, styles_of_run(record))
        upper.set_xlabel("")
        _place(lower, 0.55, 3.0 - table_height(len(counts)))
        _place(upper, 3.4, 6.2 - table_height(len(accounts)))
        for ax in (upper, lower):
            mark_population(ax, record.periods)
        return [RunningChart(upper, accounts), RunningChart(lower, counts)]


def _place(ax: Axes, bottom: float, top: float) -> None:
    ax.set_position((0.768, bottom / _HEIGHT, 0.21, (top - bottom) / _HEIGHT))


def _news(changes: Changes) -> str:
    """The period's moves in words: each by name if that fits on the line, and otherwise their number."""
    kinds = (("opens", changes.opened), ("closes", changes.closed))
    moves = [f"{shorten(firm, 20)} {verb} at {shorten(site, 26)}" for verb, stores in kinds for firm, site in stores]
    if len(line := "  ·  ".join(moves)) <= _NEWS_LENGTH:
        return line
    return f"Openings: {len(changes.opened)}  ·  Closings: {len(changes.closed)}"
