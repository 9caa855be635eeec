"""An expansion as a map, and as a film of that map with a frame for each round."""

import os

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from abm.expansion.results import ExpansionRecord
from equilibrium.types import Progress, silent
from equilibrium.wording import counted
from visualizations.animation.files import Film, write_film
from visualizations.animation.layered_figure import Frame, LayeredFigure
from visualizations.animation.layout import box, write
from visualizations.animation.panels import RunningChart, table_height
from visualizations.charts.time_axis import set_time_axis, set_value_axis
from visualizations.firms import style_of
from visualizations.maps.basemap import Basemap
from visualizations.maps.inputs import DENSITY, shade_density
from visualizations.maps.stills import map_axes
from visualizations.style import FAINT, INK, MUTED, PAPER, add_legend, fit_text, new_figure, set_title

# In inches, at 100 pixels each.
_WIDTH, _HEIGHT, _MAP_EDGE = 12.8, 7.2, 9.3


class ExpansionMap:
    """People, centres and stores, as they stand after any period."""

    def __init__(self, ax: Axes, record: ExpansionRecord) -> None:
        self.styles = {firm: style_of(firm, rank) for rank, firm in enumerate(record.setting.firms)}
        shade_density(Basemap(ax, record.setting), record.setting, record.people)
        size = float(np.clip(130 / np.sqrt(len(record.stores) + 1), 3.0, 9))
        self._marks: list[tuple[Line2D, np.ndarray, np.ndarray, bool]] = []
        self.keys: list[tuple[Artist, str]] = []
        for firm, style in self.styles.items():
            look = {"marker": style.shape, "mfc": style.colour, "ms": size * (0.85 if style.shape == "s" else 1)}
            layers = (
                (record.stores, False, look | {"mec": PAPER, "mew": size / 14, "zorder": 4}),
                (record.stores, True, look | {"mec": INK, "mew": 1.1, "ms": size + 2.5, "zorder": 5}),
                (record.centres, False, look | {"marker": "*", "mec": INK, "mew": 0.6, "ms": size + 7, "zorder": 6}),
            )
            for table, only_new, looks in layers:
                own = table[table["firm"] == firm]
                ax.add_line(line := Line2D([], [], ls=""))
                line.update(looks)
                self._marks.append((line, own.get_coordinates().to_numpy(), own["period"].to_numpy(), only_new))
            self.keys.append((style.handle(), style.label))
        self.keys.append((Line2D([], [], ls="", marker="o", ms=9, mfc=FAINT, mec=INK, mew=1.1), "Just opened"))
        if len(record.centres):
            self.keys.append(
                (Line2D([], [], ls="", marker="*", ms=13, mfc=FAINT, mec=INK, mew=0.6), "Distribution centre")
            )
        self.artists: list[Artist] = sorted((line for line, *_ in self._marks), key=Artist.get_zorder)

    def show(self, period: int) -> None:
        """Those of the period's round are marked as new."""
        for line, points, opened, only_new in self._marks:
            is_new = (opened // 2 == period // 2) & (opened >= 0)
            line.set_data(points[(opened <= max(period, 0)) & (is_new | (not only_new))].T)


def expansion_map(record: ExpansionRecord, ax: Axes | None = None) -> Axes:
    """Map the end of a history, or the start if no period has been played."""
    picture, last = ExpansionMap(ax := ax or map_axes(), record), len(record.firms) // 2 - 1
    picture.show(last)
    add_legend(ax, picture.keys, labelspacing=0.75)
    set_title(
        ax, record.setting.name, f"{record.calendar.date_of(max(last, 0))}  ·  {counted(len(record.stores), 'store')}"
    )
    return ax


def save_expansion(record: ExpansionRecord, path: str | os.PathLike[str], progress: Progress = silent) -> None:
    """Write the animated map as a `.gif` or (with the `video` extra) an `.mp4`."""
    figure, calendar = new_figure(_WIDTH, _HEIGHT, dpi=100), record.calendar
    picture = ExpansionMap(ax := figure.add_axes(box(figure, 0.2, 0.1, _MAP_EDGE, 6.5)), record)
    fit_text(write(figure, 0.3, 6.7, size=19, weight="bold"), record.setting.name, _MAP_EDGE - 0.3)
    left = _MAP_EDGE + 0.6
    date = write(figure, left, 6.7, size=19, weight="bold")
    add_legend(
        ax,
        picture.keys,
        loc="lower left",
        bbox_to_anchor=(left / _WIDTH - 0.012, 0.03),
        bbox_transform=figure.transFigure,
    )
    by_round = record.firms.assign(round=record.firms["period"] // 2).groupby(["firm", "round"])
    charts = []
    for title, values, bottom in (
        ("Stores", by_round["stores"].last(), 4.4),
        ("Revenue a year", by_round["revenue"].last(), 1.75),
    ):
        write(figure, left, bottom + 1.85, size=11, weight="bold", colour=MUTED).set_text(title)
        panel = figure.add_axes(box(figure, left, bottom, _WIDTH - 0.3, bottom + 1.8 - table_height(2)))
        lines = []
        for firm, style in picture.styles.items():
            years = calendar.first_year + values[firm].index / calendar.moves_per_year
            amounts = values[firm] * (1 if title == "Stores" else 2 * calendar.moves_per_year)
            lines += panel.plot(years, amounts, color=style.colour, marker=style.shape, label=style.label)
        set_time_axis(panel, years.to_frame(name="period"))
        set_value_axis(panel, whole=title == "Stores")
        panel.set(xlabel="", ylim=(0, 1.05 * panel.dataLim.y1 or 1))
        panel.locator_params(nbins=4)
        panel.xaxis.set_major_formatter("{x:.0f}")
        charts.append(RunningChart(panel, lines, digits=4))
    above = [*picture.artists, *(artist for chart in charts for artist in chart.artists), date]
    stage = LayeredFigure(figure, below=[], overlay=[], above=above)

    def draw(position: int) -> Frame:
        picture.show(2 * position + 1)
        date.set_text(calendar.date_of(2 * position))
        for chart in charts:
            chart.show(position)
        return stage.frame()

    inks = to_rgba_array([INK, MUTED, FAINT, PAPER, *(style.colour for style in picture.styles.values())])
    swatches = np.concatenate([inks, DENSITY(np.linspace(0, 1, 48))])
    write_film(Film(draw=draw, length=len(years), swatches=swatches), path, progress)
