"""What all charts over time share: the axis of periods, and bands for the states of the population."""

from itertools import cycle, groupby

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from visualizations.style import FAINT, MUTED, PAPER, compact, shorten

_BANDS = ("#f5f0e3", "#e4ecf5", "#eee4ef", "#e5f0e6", "#e9e9e9")


def set_time_axis(ax: Axes, periods: pd.DataFrame) -> None:
    """Run the periods along the bottom of bare axes. Each takes the width of one unit, centred on its number."""
    ax.set_xlim(periods["period"].iloc[0] - 0.5, periods["period"].iloc[-1] + 0.5)
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.set_xlabel("Period", color=MUTED, size=10)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(MUTED)
    ax.tick_params(colors=MUTED, labelsize=9.5, left=False)


def set_value_axis(ax: Axes, *, whole: bool = False) -> None:
    """Faint level lines, with short numbers."""
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.yaxis.set_major_formatter(lambda value, _: compact(value, 6))
    ax.grid(axis="y", color=FAINT, linewidth=0.8)
    ax.set_axisbelow(True)


def mark_population(ax: Axes, periods: pd.DataFrame) -> list[tuple[Artist, str]]:
    """Tint the background by the state of the population, if it ever changes. Returns the legend's entries."""
    colours = population_colours(periods)
    if len(colours) == 1:
        return []
    start = periods["period"].iloc[0] - 0.5
    for state, spell in groupby(periods["population"]):
        end = start + len(list(spell))
        ax.axvspan(start, end, facecolor=colours[state], linewidth=0, zorder=0)
        start = end
    return [
        (Patch(facecolor=colour, edgecolor=MUTED, linewidth=0.4), f"Population: {shorten(state, 18)}")
        for state, colour in colours.items()
    ]


def population_colours(periods: pd.DataFrame) -> dict[str, str]:
    """A tint for each state of the population. The first has none."""
    first, *later = periods["population"].unique()
    return {first: PAPER} | dict(zip(later, cycle(_BANDS)))
