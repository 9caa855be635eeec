"""What each kind of neighbourhood gains or loses."""

from matplotlib.axes import Axes

from scenarios.results import Effects
from visualizations.comparison.intervals import draw_intervals, interval_keys
from visualizations.comparison.tables import check_policy, select
from visualizations.style import INK, MUTED, add_legend, new_axes, set_title, shorten


def groups_plot(effects: Effects, policy: str, ax: Axes | None = None) -> Axes:
    """Chart the change in surplus per person in each group of zones."""
    check_policy(effects, policy)
    rows = select(effects.groups, policy=policy, measure="surplus_per_person")
    ax = ax or new_axes(9.5, 1.5 + 0.5 * len(rows))
    draw_intervals(ax, rows)
    ax.set_yticks(range(len(rows)), [shorten(name, 32) for name in rows["group"]], parse_math=False, color=INK)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(MUTED)
    ax.tick_params(axis="x", colors=MUTED)
    ax.tick_params(left=False)
    set_title(ax, policy, f"Change in surplus per person and period, by {shorten(rows['column'].iloc[0], 40)}")
    add_legend(ax, interval_keys(rows))
    return ax
