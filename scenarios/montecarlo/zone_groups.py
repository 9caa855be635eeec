"""Zones grouped by one of their columns, to say what kind of neighbourhood gains and loses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.world import World
from equilibrium.errors import InputError, note
from equilibrium.types import Floats, Ints
from scenarios.files.columns import Columns
from scenarios.wording import number

_BANDS = 5
_MOST_NUMBERS = 10
_MOST_NAMES = 40
_NO_VALUE = "(no value)"
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class ZoneGroups:
    """Only groups in which somebody lives at the start."""

    column: str
    names: list[str]
    member: Floats
    """(groups, zones): ones and zeros."""


def group_zones(column: str, zones: Columns, world: World) -> ZoneGroups:
    """A group for each value of a column or, if it has many numbers, for each fifth of the people."""
    people = _people(world)
    try:
        values = zones.numbers(column)
    except InputError as not_numbers:
        texts = pd.Series(zones.text(column)).replace("", None)
        group, names = pd.factorize(texts.where(people > 0), sort=True)
        if len(names) > _MOST_NAMES:
            raise InputError(f"{not_numbers} As names, its {len(names):,} values are too many groups.") from None
    else:
        group, names = _banded(np.where(people > 0, values, np.nan), people)
    names = list(names)
    if (gaps := (group < 0) & (people > 0)).any():
        note(f'"{column}" has no value for {zones.listed(gaps)}. Those form a group of their own.')
        group, names = np.where(gaps, len(names), group), [*names, _NO_VALUE]
    return ZoneGroups(column, names, (np.arange(len(names))[:, None] == group).astype(float))


def with_winners(table: pd.DataFrame, zones: pd.DataFrame, groups: ZoneGroups, world: World) -> pd.DataFrame:
    """Add each group's `people`, and the shares of them whose zone surely gains and surely loses."""
    rows = zones[zones["measure"] == "consumer_surplus"].set_index("zone").loc[world.market.zones.index]
    low, high = (rows.get("exact_difference", rows[end]).to_numpy() for end in ("ci_low", "ci_high"))
    noise, people = _ROUNDING * rows["baseline"].abs().to_numpy(), _people(world)
    total = groups.member @ people
    shares = {"share_gaining": low > noise, "share_losing": high < -noise}
    columns = {"people": total} | {name: groups.member @ (people * so) / total for name, so in shares.items()}
    table = table.join(pd.DataFrame(columns, groups.names), on="group")
    table.insert(0, "column", groups.column)
    return table


def _people(world: World) -> Floats:
    return np.bincount(world.market.cell_zone, world.population[0]).astype(float)


def _banded(values: Floats, people: Floats) -> tuple[Ints, list[str]]:
    known = ~np.isnan(values)
    group, distinct = pd.factorize(values, sort=True)
    if len(distinct) <= _MOST_NUMBERS:
        return group, [f"{value:.15g}" for value in distinct]
    # Equal values stay together, in the band that holds the middle of their people.
    weight = np.bincount(group[known], people[known])
    band = np.unique((_BANDS * (weight.cumsum() - weight / 2) / weight.sum()).astype(int), return_inverse=True)[1]
    ends = [distinct[band == place][[0, -1]] for place in range(band[-1] + 1)]
    names = [f"({rank}) {number(low)} to {number(high)}" for rank, (low, high) in enumerate(ends, 1)]
    return np.where(known, band[group], -1), names
