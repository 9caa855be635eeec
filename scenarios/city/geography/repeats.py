"""Zones that stand in several rows, each with all of their people.

A table of visits has a row for each zone and shop, and a map may have a row for each of a zone's islands.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from equilibrium.errors import note
from equilibrium.types import Bools, Ints
from scenarios.reading.table import Table, folded
from scenarios.reading.text.names import cell_text

_ID_HEADER = re.compile(r"geoid|fips|gisjoin|(id|code|name)\d*$")
_OTHER_ID = re.compile(r"shop|store|site|visit|trip|record|row|object|^fid", re.IGNORECASE)
_YEAR_HEADERS = ("year", "time period", "time", "date", "period", "jahr", "annee", "ano", "anno", "jaar", "rok")
_COORDINATE_HEADER = re.compile(r"(^|[\W_])(x|y|lon|long|lng|lat)($|[\W_])|itude|easting|northing|geom|wkt", re.I)


def each_zone_once(
    table: Table, names: list[str] | None, people: list[str], *, with_places: bool
) -> tuple[Table, Bools]:
    """The table with one row for each zone, and which rows those are. `people` are the headers that count them.

    Rows are one zone if they agree in an id, in their people and in their place. Polygons may lie apart.
    """
    everything = np.ones(len(table), dtype=bool)
    if not people and not names:
        return table, everything
    shapes = table.shapes.to_numpy() if with_places else np.full(len(table), None)
    counts, place = _groups(*map(table.text, people), [0] * len(table)), _groups(shapely.to_wkb(shapes))
    are_areas = bool((shapely.get_dimensions(shapes) == 2).any())
    # Rows of one person each are people, and several of them may well live at one address.
    if people and set(table.text(people[0])) == {"1"}:
        return table, everything
    if people and with_places and (year := table.find(*_YEAR_HEADERS)):
        _note_several_years(table, year, place, ~shapely.is_missing(shapes))
    shared = _repeated(_groups(counts, place)) & ~shapely.is_missing(shapes)
    if not names and not shared.any() and not are_areas:
        return table, everything
    for ids, is_name in _candidates(table, names, people):
        again = _repeated(zone := _groups(ids))
        # Few zones have islands. If most rows repeat an id, it is a district's, whose people are spread evenly.
        may_lie_apart = are_areas and is_name and counts.any() and (ids is names or again.mean() < 0.5)
        if again.any() and (again == _repeated(_groups(zone, counts, zone if may_lie_apart else place))).all():
            note(
                f'{table.file}: {table.rows(again)} repeats the zone "{ids[again.argmax()]}" with the same people, '
                "who are counted once. Its other columns are those of its first row."
            )
            return (_with_parts_joined(table, zone) if may_lie_apart else table).take(~again), ~again
    if people and (doubtful := shared & ~np.isin(table.text(people[0]), ("", "0", "0.0"))).any():
        note(
            f"{table.file}: {table.rows(doubtful)} has the place and the people of an earlier row, and both are "
            "counted. If they are one zone, set `name_column` to a column in which they agree."
        )
    return table, everything


def _note_several_years(table: Table, header: str, place: Ints, is_placed: Bools) -> None:
    """Rows for each age or sex add up to a zone's people, but rows for each year do not."""
    years = _texts(table, header)
    if (again := _repeated(place) & ~_repeated(_groups(place, years)) & is_placed).any():
        note(
            f'{table.file}: {table.rows(again)} has the place of an earlier row but another "{header}", and the people '
            f'of both are counted. To take one, add where = {{ "{header}" = "{years[again.argmax()]}" }} to the file.'
        )


def _candidates(table: Table, names: list[str] | None, people: list[str]) -> Iterator[tuple[list[str], bool]]:
    """The columns that could tell which zone a row is of, and whether each is called a name or an id."""
    if names and not _count_rows(names):
        yield names, True
        return
    headers = [header for header in table.frame if header not in people and not _COORDINATE_HEADER.search(header)]
    named = {header: _texts(table, header) for header in headers if _ID_HEADER.search(folded(header))}
    # An id that tells all the rows apart settles it, unless it is the shop's or a GIS's own.
    if any(
        len(set(ids)) == len(ids) and not _count_rows(ids) and not _OTHER_ID.search(key) for key, ids in named.items()
    ):
        return
    for header in sorted(headers, key=lambda header: header not in named):
        if all(ids := _texts(table, header)) and (header in named or len(set(ids)) > 1):
            yield ids, header in named


def _texts(table: Table, header: str) -> list[str]:
    return list(map(cell_text, table.frame[header].tolist()))


def _count_rows(ids: list[str]) -> bool:
    return any(all(text == str(row) for row, text in enumerate(ids, first)) for first in (0, 1))


def _groups(*columns: object) -> Ints:
    """(rows,): a number that is the same for the rows that agree in all the columns."""
    frame = pd.DataFrame(dict(enumerate(columns)))
    return frame.groupby(list(frame), sort=False, dropna=False).ngroup().to_numpy()


def _repeated(groups: Ints) -> Bools:
    return pd.Index(groups).duplicated()


def _with_parts_joined(table: Table, zone: Ints) -> Table:
    shapes = table.shapes.copy()
    for rows in pd.Series(zone).groupby(zone).indices.values():
        if len(rows) > 1 and shapes.iloc[rows].notna().any():
            shapes.iloc[rows[0]] = shapes.iloc[rows].union_all()
    return replace(table, geometry=shapes)
