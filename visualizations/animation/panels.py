"""The charts that run beside the map."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import offset_copy

from abm.results import Record
from visualizations.charts.time_axis import set_time_axis, set_value_axis
from visualizations.firms import FirmStyle, moving_firms
from visualizations.style import FAINT, INK, PAPER, compact, fit_text

_ROW_POINTS = 16
_MOST_FIRMS = 4


class RunningChart:
    """Labelled lines that grow as the periods pass, under a table of their present values."""

    def __init__(self, ax: Axes, lines: Sequence[Line2D], *, digits: int = 3) -> None:
        ax.set_ylim(ax.get_ylim())
        self.lines, self._digits = lines, digits
        self._series = [np.asarray(line.get_xydata()).copy() for line in lines]
        self._values = []
        inch = ax.figure.dpi / ax.bbox.width
        table_width = min(3.2, 1 / inch)
        for row, line in enumerate(lines):
            rise = _ROW_POINTS * (len(lines) - row) - 2
            place = offset_copy(ax.transAxes, ax.figure.figure, y=rise, units="points")
            key = Line2D([0, 0.15 * inch, 0.3 * inch], [1, 1, 1])
            key.update_from(line)
            key.set(transform=place, clip_on=False, markevery=[1])
            ax.add_artist(key)
            look = {"transform": place, "va": "center", "size": 11, "color": INK, "parse_math": False}
            weight = "bold" if line.get_color() == INK else "normal"
            fit_text(ax.text(0.4 * inch, 1, "", look, weight=weight), str(line.get_label()), table_width - 0.85)
            self._values.append(ax.text(table_width * inch, 1, "", look, ha="right", weight=weight))
            line.set(marker=line.get_marker() or "o", markersize=6, markevery=[-1], clip_on=False)
        # Hides the states of the population that are still to come.
        self._veil = Rectangle((0, 0), 0, 1, color=PAPER, linewidth=0, transform=ax.get_xaxis_transform())
        ax.add_artist(self._veil)
        self._end = ax.get_xlim()[1]
        levels = [level for level in ax.get_yticks() if ax.get_ylim()[0] <= level <= ax.get_ylim()[1]]
        grid = ax.hlines(levels, *ax.get_xlim(), color=FAINT, linewidth=0.8)
        ax.grid(False)
        self.artists: list[Artist] = [self._veil, grid, ax.spines["bottom"], *reversed(lines), *self._values]

    def show(self, position: int) -> None:
        """Draw the lines as far as one row of their data."""
        edge = self._series[0][position, 0] + 0.5
        self._veil.set(x=edge, width=self._end - edge)
        for line, series, value in zip(self.lines, self._series, self._values, strict=True):
            line.set_data(*series[: position + 1].T)
            number = series[position, 1]
            is_count = 1000 <= number < 100_000 and (series[:, 1] % 1 == 0).all()
            value.set_text(f"{number:,.0f}" if is_count else compact(number, self._digits))


def plot_store_counts(ax: Axes, record: Record, styles: Mapping[str, FirmStyle]) -> list[Line2D]:
    """A labelled line for each firm that can move; or one for all stores, if there are none or too many."""
    periods, firms = record.periods["period"], moving_firms(record.setting)
    lines = []
    for position, firm in enumerate(firms if len(firms) <= _MOST_FIRMS else []):
        counts = (
            record.stores.loc[record.stores["firm"] == firm, "period"].value_counts().reindex(periods, fill_value=0)
        )
        style = styles[firm]
        # Firms often have equally many stores: a small shift keeps each line in sight.
        apart = offset_copy(ax.transData, ax.figure.figure, y=2.2 * ((len(firms) - 1) / 2 - position), units="points")
        (line,) = ax.plot(periods, counts, color=style.colour, marker=style.shape, label=f"{style.label} stores")
        line.set_transform(apart)
        lines.append(line)
    lines = lines or ax.plot(periods, record.periods["stores"], color=INK, label="Stores")
    for line in lines:
        line.set(drawstyle="steps-mid", linewidth=2)
    ax.set_ylim(ax.dataLim.y0 - 0.5, ax.dataLim.y1 + 0.5)
    set_time_axis(ax, record.periods)
    set_value_axis(ax, whole=True)
    return lines


def table_height(rows: int) -> float:
    """In inches, the room that a `RunningChart` needs above its axes."""
    return (_ROW_POINTS * rows + 8) / 72
