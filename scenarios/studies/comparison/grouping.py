"""Grouping the zones by one of the columns of their file."""

import numpy as np
import pandas as pd

from abm.market.world import World
from abm.montecarlo.zone_groups import ZoneGroups, people_by_zone
from equilibrium.errors import InputError, note
from equilibrium.types import Floats, Ints
from equilibrium.wording import number
from scenarios.city.columns import Columns

_BANDS = 5
_MOST_NUMBERS = 10
_MOST_NAMES = 40
_NO_VALUE = "(no value)"


def group_zones(column: str, zones: Columns, world: World) -> ZoneGroups:
    """A group for each value of a column or, if it has many numbers, for each fifth of the people."""
    people = people_by_zone(world)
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
