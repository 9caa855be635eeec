"""Market definition, for either kind of scenario."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from chainstore.result import Origin, Result
from equilibrium.expansion.division.markets import Rule
from equilibrium.types import Progress
from scenarios.city.columns import Columns
from scenarios.studies.markets import Undivided, define_markets

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def markets_of(
    origin: Origin, whole: Undivided, rule: Rule, zones: Columns, against: str | Sequence[str], progress: Progress
) -> Result:
    """The tables, with their map if the scenario has one."""
    tables, summary = define_markets(whole, rule, zones, against, progress)

    def draw(ax: Axes | None) -> Axes:
        from visualizations.maps.markets import markets_map

        return markets_map(whole.setting, tables["sites"], tables["cells"], ax)

    picture = ("markets.png", draw) if whole.setting.market.has_map else None
    return Result(replace(origin, picture=picture), tables, summary)
