"""Openings and closings as a picture shows them: in the first period of the new network."""

from dataclasses import dataclass

import pandas as pd

from abm.results import Record

Store = tuple[str, ...]
"""A firm and a site; and then a number, if it is not the firm's first store there."""


@dataclass(frozen=True)
class Changes:
    """How a period's stores differ from those of the period before."""

    opened: tuple[Store, ...] = ()
    closed: tuple[Store, ...] = ()


def stores_in(table: pd.DataFrame) -> list[Store]:
    """The store of each row."""
    numbers = table.get("number", [1] * len(table))
    rows = zip(table["firm"], table["site"], numbers, strict=True)
    return [(firm, site, f"#{number:.0f}") if number > 1 else (firm, site) for firm, site, number in rows]


def changes_in(record: Record, period: int) -> Changes:
    """What is new in a period. The first has nothing to differ from."""
    if period == record.periods["period"].iloc[0]:
        return Changes()
    stores = pd.DataFrame(record.stores).filter(["period", "firm", "site", "number"])
    before, now = (stores_in(stores[stores["period"] == when]) for when in (period - 1, period))
    return Changes(
        opened=tuple(store for store in now if store not in before),
        closed=tuple(store for store in before if store not in now),
    )
