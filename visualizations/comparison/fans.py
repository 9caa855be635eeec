"""A policy's effect period by period: its mean, and its spread over single runs."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from abm.montecarlo.effects import Effects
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
    for position, (measure, ax) in enumerate(sheet.panels.items()):
        draw_fan(ax, effects, policy, measure)
        if position < len(sheet.panels) - 3:
            ax.set_xlabel("")
    return sheet.finish(fan_keys(effects, policy))


def draw_fan(ax: Axes, effects: Effects, policy: str, measure: str) -> None:
    """One measure's change, with its axes."""
    periods = select(effects.periods, policy=policy)
    span = periods[["period"]].drop_duplicates().sort_values("period")
    set_time_axis(ax, span)
    set_value_axis(ax)
    means = select(periods, measure=measure).set_index("period").reindex(span["period"])
    if means["difference"].isna().all():
        ax.set_yticks([])
        say(ax, "No sales to compare")
        return
    spread = select(effects.spread, policy=policy, measure=measure)
    _draw_bands(ax, means, spread.pivot(index="period", columns="quantile", values="difference").reindex(means.index))
    mark_changes(ax)


def fan_keys(effects: Effects, policy: str) -> list[tuple[Artist, str]]:
    """The legend of `draw_fan`."""
    entries: list[tuple[Artist, str]] = [(key(color=INK), "Mean"), (Patch(color=_INTERVAL), "95% interval of the mean")]
    entries += [(Patch(color=colour), label) for _, _, colour, label in reversed(_FANS)]
    if has_exact(select(effects.periods, policy=policy)):
        entries.append((key(color=_EXACT, ls=_DASHES), "Exact expectation"))
    return entries


def _draw_bands(ax: Axes, means: pd.DataFrame, quantiles: pd.DataFrame) -> None:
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
