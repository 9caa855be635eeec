"""The accounts over time."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from abm.results import Record
from visualizations.charts.time_axis import mark_population, set_time_axis, set_value_axis
from visualizations.style import INK, MUTED, add_legend, new_axes, set_title

# None of these colours is a leading firm's, since the animation shows accounts and firms side by side.
ACCOUNT_LINES = {
    "welfare": ("Welfare", INK, 2.6, "-"),
    "consumer_surplus": ("Consumer surplus", "#3f9189", 1.9, "-"),
    "profit": ("Profit", "#6a4fa3", 1.9, (0, (4, 1))),
    "private_shocks": ("Private shocks", "#8a929a", 1.6, (0, (1, 1))),
    "public_spending": ("Public spending", "#a6761d", 1.6, (0, (4, 1, 1, 1))),
}


def welfare_chart(record: Record, ax: Axes | None = None) -> Axes:
    """Chart welfare and its parts in each period, undiscounted."""
    ax = ax or new_axes(10, 5)
    lines = plot_accounts(ax, record.periods)
    add_legend(ax, [*((line, str(line.get_label())) for line in lines), *mark_population(ax, record.periods)])
    ax.set_ylabel("Money per period", color=MUTED, size=10)
    set_title(ax, record.setting.name, "Welfare = consumer surplus + profit + private shocks − public spending")
    return ax


def plot_accounts(ax: Axes, periods: pd.DataFrame) -> list[Line2D]:
    """A labelled line for each account, on one scale so that the size of the shocks is plain."""
    lines = []
    for account, (label, colour, width, dashes) in ACCOUNT_LINES.items():
        if account != "public_spending" or periods[account].any():
            look = {"color": colour, "lw": width, "ls": dashes, "marker": "o" if len(periods) == 1 else ""}
            (line,) = ax.plot(periods["period"], periods[account], label=label)
            line.update(look | {"lw": width * (0.6 if len(periods) > 80 else 1.0)})
            lines.append(line)
    set_time_axis(ax, periods)
    set_value_axis(ax)
    return lines
