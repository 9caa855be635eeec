"""Openings and closings as a picture shows them: in the first period of the new network."""

from dataclasses import dataclass

import pandas as pd

from abm.results import Record

Store = tuple[str, str]
"""A firm and a site."""


@dataclass(frozen=True)
class Changes:
    """How a period's stores differ from those of the period before."""

    opened: tuple[Store, ...] = ()
    closed: tuple[Store, ...] = ()


def stores_in(table: pd.DataFrame) -> list[Store]:
    """The store of each row."""
    return list(zip(table["firm"], table["site"], strict=True))


def changes_in(record: Record, period: int) -> Changes:
    """What is new in a period. The first has nothing to differ from."""
    if period == record.periods["period"].iloc[0]:
        return Changes()
    periods, firms, sites = (record.stores[column].to_numpy() for column in ("period", "firm", "site"))
    before, now = (
        list(zip(firms[periods == when], sites[periods == when], strict=True)) for when in (period - 1, period)
    )
    return Changes(
        opened=tuple(store for store in now if store not in before),
        closed=tuple(store for store in before if store not in now),
    )
