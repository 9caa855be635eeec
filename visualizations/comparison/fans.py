"""A policy's effect period by period: its mean, and its spread over single runs."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from scenarios.results import Effects
from visualizations.charts.time_axis import set_time_axis, set_value_axis
from visualizations.comparison.sheet import MONEY, Sheet, key, mark_changes, say
from visualizations.comparison.tables import check_policy, has_exact, select
from visualizations.style import INK, shorten

_FANS = ((0.05, 0.95, "#dfebf5", "90% of runs"), (0.25, 0.75, "#b3d0e8", "50% of runs"))
_INTERVAL, _EXACT = "#4f97c9", "#d55e00"
_DASHES = (0, (3, 2))


def fan_charts(effects: Effects, policy: str) -> Axes:
    """Chart the policy less the baseline over time, a panel for each measure. Returns the first panel."""
    check_policy(effects, policy)
    sheet = Sheet(
        (*MONEY, "stores", "price", "concentration"),
        f"{shorten(effects.setting.name, 45)}: {shorten(policy, 45)}",
        "Change from the baseline in each period, undiscounted. Runs are paired on the same draws.",
        panel_height=2.5,
    )
    periods, spread = select(effects.periods, policy=policy), select(effects.spread, policy=policy)
    span = periods[["period"]].drop_duplicates().sort_values("period")
    for position, (measure, ax) in enumerate(sheet.panels.items()):
        set_time_axis(ax, span)
        set_value_axis(ax)
        if position < len(sheet.panels) - 3:
            ax.set_xlabel("")
        means = periods[periods["measure"] == measure].set_index("period").reindex(span["period"])
        if means["difference"].isna().all():
            ax.set_yticks([])
            say(ax, "No sales to compare")
            continue
        quantiles = spread[spread["measure"] == measure].pivot(index="period", columns="quantile", values="difference")
        _draw_fan(ax, means, quantiles.reindex(means.index))
        mark_changes(ax)
    entries: list[tuple[Artist, str]] = [(key(color=INK), "Mean"), (Patch(color=_INTERVAL), "95% interval of the mean")]
    entries += [(Patch(color=colour), label) for _, _, colour, label in reversed(_FANS)]
    if has_exact(periods):
        entries.append((key(color=_EXACT, ls=_DASHES), "Exact expectation"))
    return sheet.finish(entries)


def _draw_fan(ax: Axes, means: pd.DataFrame, quantiles: pd.DataFrame) -> None:
    periods = means.index.to_numpy()
    if len(periods) == 1:
        # A band needs two ends.
        periods = periods + np.array([-0.2, 0.2])
        means, quantiles = means.iloc[[0, 0]], quantiles.iloc[[0, 0]]
    for low, high, colour, _ in _FANS:
        ax.fill_between(periods, quantiles[low], quantiles[high], color=colour, lw=0)
    ax.fill_between(periods, means["ci_low"], means["ci_high"], color=_INTERVAL, lw=0)
    ax.plot(periods, means["difference"], color=INK, lw=1.3, label="Mean")
    if has_exact(means):
        ax.plot(periods, means["exact_difference"], color=_EXACT, lw=1.4, ls=_DASHES, label="Exact expectation")
