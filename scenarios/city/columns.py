"""The columns that users' files give to zones or to sites, and the parameters that are made from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from equilibrium.errors import InputError, note, suggest
from equilibrium.types import Bools, Floats, Ints
from scenarios.city.schema import Variation
from scenarios.reading.shapes.grids import cell_id_column
from scenarios.reading.table import Table, folded
from scenarios.reading.text.names import and_more


class Source(NamedTuple):
    """A table, and the row in it of each zone or site."""

    table: Table
    row: Ints
    """−1 where it has none."""

    @property
    def used(self) -> Bools:
        """(rows of the table,)"""
        return np.isin(np.arange(len(self.table)), self.row)


@dataclass(frozen=True, eq=False)
class Columns:
    """Each method returns a value for each of `names`."""

    kind: Literal["zone", "site"]
    names: Sequence[str]
    sources: Sequence[Source] = ()
    derived: Mapping[str, Floats] = field(default_factory=dict)
    """Columns that no file need have."""

    @classmethod
    def of_zones(cls, table: Table, names: Sequence[str]) -> "Columns":
        """Where each row of one table is a zone."""
        return cls("zone", names, [Source(table, np.arange(len(table)))])

    def take(self, kept: Bools) -> "Columns":
        """Those of some zones or sites."""
        names = [name for name, keep in zip(self.names, kept, strict=True) if keep]
        sources = [Source(table, row[kept]) for table, row in self.sources]
        return replace(self, names=names, sources=sources, derived={k: v[kept] for k, v in self.derived.items()})

    def text(self, column: str) -> list[str]:
        """Empty where there is no value."""
        values = np.full(len(self.names), "", dtype=object)
        for table, row in self._having(column):
            values[row >= 0] = np.array(table.text(column), dtype=object)[row[row >= 0]]
        return list(values)

    def numbers(self, column: str) -> Floats:
        """NaN where there is no value."""
        if folded(column) in self.derived and not any(table.find(column) for table, _ in self.sources):
            return self.derived[folded(column)]
        values, first = np.full(len(self.names), np.nan), ""
        for source in self._having(column):
            found = np.full(len(source.table) + 1, np.nan)
            found[:-1][source.used] = source.table.take(source.used).numbers(column)
            found = found[source.row]
            if (np.abs(found - values) > 0).any():
                raise InputError(f'{first} and {source.table.file} have different columns "{column}". Rename one.')
            values, first = np.where(np.isnan(found), values, found), source.table.file
        return values

    def filled(self, column: str, missing: float | str | None, needed: Bools | None = None) -> Floats:
        """Numbers with `missing`, or with their mean, in the gaps. Without it, a gap is an error where `needed`."""
        values = self.numbers(column)
        gaps = np.isnan(values) & (True if needed is None else needed)
        if gaps.any():
            if missing is None or (missing == "mean" and np.isnan(values).all()):
                self.refuse(gaps, column, "Give a number there, or set `missing` to one that stands in.")
            assert missing is not None
            stand_in = float(np.nanmean(values)) if missing == "mean" else float(missing)
            note(f'"{column}" has no value for {self.listed(gaps)}, so {stand_in:,.6g} stands in.')
            values = np.where(gaps, stand_in, values)
        return values

    def counts(self, column: str, missing: float | None) -> Floats:
        """Numbers of people."""
        for table, row in self._having(column):
            if len(np.unique(row[row >= 0])) < (row >= 0).sum():
                raise InputError(
                    f'{table.file}: several zones share a row, so the people of "{column}" would be counted more than '
                    "once. Join a table with a row for each zone."
                )
        values = self.filled(column, missing)
        if (withheld := values == -1).any() and any(cell_id_column(table) for table, _ in self._having(column)):
            note(f'"{column}" is -1 for {self.listed(withheld)}, which is read as a census grid\'s code for nobody.')
            values = np.where(withheld, 0.0, values)
        self.refuse(values < 0, column, "Give a number, 0 or more.")
        return values

    def term(self, variation: Variation, needed: Bools) -> Floats:
        """`slope` times the column or its logarithm; NaN where it is not `needed`."""
        values = np.where(needed, self.filled(variation.column, variation.missing, needed), np.nan)
        if variation.log:
            self.refuse(values <= 0, variation.column, "A logarithm needs more than 0. Correct it, or remove `log`.")
        return variation.slope * (np.log(values) if variation.log else values)

    def listed(self, marked: Bools) -> str:
        """The first marked zone or site, and how many more there are."""
        return f'{self.kind} "{self.names[int(marked.argmax())]}"{and_more(marked.sum())}'

    def refuse(self, marked: Bools, column: str, remedy: str) -> None:
        """If any value is marked, raise an error that points to the first, in its file if it has a row there."""
        if not marked.any():
            return
        having = [source for source in self.sources if source.table.find(column)]
        for table, row in having:
            if row[marked.argmax()] >= 0:
                table.refuse(np.isin(np.arange(len(table)), row[marked]), column, remedy)
        files = f"{' and '.join(source.table.file for source in having)}: there is no row" if having else "it is 0"
        raise InputError(f'{files} with "{column}" for {self.listed(marked)}. {remedy}')

    def _having(self, column: str) -> list[Source]:
        if having := [source for source in self.sources if source.table.find(column)]:
            return having
        if not self.sources:
            key = "market.zones" if self.kind == "zone" else "sites"
            raise InputError(f'the column "{column}" needs a {key} file. Give one, or give a number in its place.')
        files = " and ".join(source.table.file for source in self.sources)
        headers = [*(header for table, _ in self.sources for header in table.frame.columns), *self.derived]
        verb = "has" if len(self.sources) == 1 else "have"
        raise InputError(f'{files} {verb} no column "{column}". {suggest(column, headers)}')


def identifiers(table: Table, columns: str | list[str] | None) -> list[str]:
    """One column's text, or that of several: codes are run together, as in a FIPS code, and words are spaced."""
    if columns is None:  # the rows are then known by their numbers
        return [str(row + 1) for row in range(len(table))]
    parts = [table.names(column) for column in ([columns] if isinstance(columns, str) else columns)]
    between = "" if all(text.isdigit() for part in parts for text in part) else " "
    return [between.join(texts) for texts in zip(*parts, strict=True)]


def places_among(names: Sequence[str], known: Sequence[str], roughly: Callable[[str], str]) -> Ints:
    """Where each name is among `known`: as it is spelt, or else `roughly`. −1 if none fits, or several do."""
    exact, rough = {name: place for place, name in enumerate(known)}, dict[str, int]()
    for name, place in exact.items():
        key = roughly(name)
        rough[key] = -1 if key in rough else place
    return np.array([exact.get(name, rough.get(roughly(name), -1)) for name in names], dtype=np.int64)
