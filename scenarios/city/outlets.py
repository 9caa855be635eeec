"""Files of one chain's stores or distribution centres, with the dates on which they opened."""

import numpy as np

from equilibrium.errors import InputError, note
from equilibrium.types import Ints
from scenarios.reading.table import Table
from scenarios.reading.text.dates import FIRST_SHORT_YEAR, SHORT_YEAR, DateOrder, month_of

DATE_HEADERS = ("opened", "opening date", "open date", "date opened", "opening", "date", "year")
_AS_IN = "Write it as in 1997-07-01."


def opening_months(table: Table, column: str | None, order: DateOrder | None) -> Ints:
    """(rows,), counted from January of the year 0. Without `order`, the column must show whether days come first."""
    if not (column := column or table.find(*DATE_HEADERS)):
        raise InputError(f"{table.file} has no column of opening dates. Set `date_column`.")
    texts = table.names(column)
    orders: tuple[DateOrder, ...] = (order,) if order else ("month_first", "day_first")
    readings = np.array([[month_of(text, one) or -1 for text in texts] for one in orders])
    months = min(readings, key=lambda reading: (reading < 0).sum())
    table.refuse(months < 0, column, f"That is no date, or not one in the order of the others. {_AS_IN}")
    if (readings >= 0).all() and (doubtful := readings[0] != readings[-1]).any():
        table.refuse(
            doubtful, column, 'Does the month or the day come first? Set date_order = "month_first" or "day_first".'
        )
    if any(map(SHORT_YEAR.fullmatch, texts)):
        note(f'{table.file}: two-digit years in "{column}" are read as {FIRST_SHORT_YEAR} to {FIRST_SHORT_YEAR + 99}.')
    if (bare := np.array([len(text) == 4 for text in texts])).any():
        note(f'{table.file}: "{column}" has only a year in {table.rows(bare)}, which is read as its January.')
    return months


def last_month(date: object) -> int:
    """That of a year, a quarter or a date that a user gives as a setting."""
    text = str(date).strip()
    if (month := month_of(text, "month_first")) is None or month != month_of(text, "day_first"):
        raise InputError(f'"{text}" is no date, or could be two. {_AS_IN}')
    return month + (11 if len(text) == 4 else 2 if "q" in text.lower() else 0)
