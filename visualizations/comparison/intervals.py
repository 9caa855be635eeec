"""All the policies' totals, with their intervals."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from abm.montecarlo.effects import Effects
from visualizations.comparison.sheet import MONEY, Sheet, key, signed
from visualizations.comparison.tables import has_exact, is_clear, select
from visualizations.style import FAINT, INK, MUTED, PAPER, shorten

_MEAN, _EXACT = "#0072b2", "#d55e00"
_NAME_LENGTH = 32


def interval_plot(effects: Effects) -> Axes:
    """Chart each policy's change in the totals, a panel for each measure. Returns the first panel."""
    policies = list(effects.totals["policy"].unique())
    names = [shorten(policy, _NAME_LENGTH) for policy in policies]
    sheet = Sheet(
        (*MONEY, "final_stores", "price", "concentration"),
        effects.setting.name,
        "Change from the baseline; money is discounted to period 0. "
        "Welfare = consumer surplus + profit + private shocks − public spending",
        panel_height=0.95 + 0.46 * len(policies),
        margin=0.08 * max(map(len, names)),
    )
    for position, (measure, ax) in enumerate(sheet.panels.items()):
        draw_intervals(ax, select(effects.totals, measure=measure).set_index("policy").reindex(policies))
        labels = names if position % 3 == 0 else [""] * len(names)
        ax.set_yticks(range(len(names)), labels, parse_math=False, color=INK, size=10)
    return sheet.finish(interval_keys(effects.totals))


def interval_keys(rows: pd.DataFrame) -> list[tuple[Artist, str]]:
    """The legend of `draw_intervals`."""
    entries: list[tuple[Artist, str]] = [
        (key(color=_MEAN, marker="o", lw=2), "Mean and 95% interval"),
        (key(color=_MEAN, marker="o", lw=2, mfc=PAPER), "The interval includes 0"),
    ]
    if has_exact(rows):
        entries.append((key(color=_EXACT, marker="^", ls=""), "Exact expectation"))
    return entries


def draw_intervals(ax: Axes, rows: pd.DataFrame) -> None:
    """A line for each row's change, from the top down."""
    levels, changes = np.arange(len(rows)), rows["difference"].to_numpy()
    ax.axvline(0, color=MUTED, lw=0.9, zorder=1)
    ax.hlines(levels, rows["ci_low"], rows["ci_high"], color=_MEAN, lw=2)
    faces = [_MEAN if clear else PAPER for clear in is_clear(rows)]
    ax.scatter(changes, levels, s=36, c=faces, edgecolors=_MEAN, linewidths=1.4, zorder=3)
    if has_exact(rows):
        # Under the mean, which it would otherwise hide.
        ax.plot(rows["exact_difference"], levels + 0.25, "^", color=_EXACT, ms=5, label="Exact expectation")
    backing = {"facecolor": PAPER, "lw": 0, "pad": 0.6}
    for level, change in enumerate(changes):
        words, x = ("no sales", 0.0) if np.isnan(change) else (signed(change), change)
        ax.annotate(
            words, (x, level), (0, 7.5), textcoords="offset points", ha="center", size=9, color=INK, bbox=backing
        )
    ends = np.nan_to_num(rows.filter(["difference", "ci_low", "ci_high", "exact_difference"]).to_numpy())
    low, high = min(ends.min(), 0.0), max(ends.max(), 0.0)
    room = 0.13 * (high - low) or 1.0
    ax.set(xlim=(low - room, high + room), ylim=(len(rows) - 0.45, -0.7))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if low == high:
        ax.set_xticks([0])
    ax.xaxis.set_major_formatter(lambda value, _: signed(value, 6))
    ax.grid(axis="y", color=FAINT, linewidth=0.8)
    ax.set_axisbelow(True)
