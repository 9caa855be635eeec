"""Trips from the user's own table: long, with a row for each pair of a zone and a site, or wide."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equilibrium.errors import InputError, note
from equilibrium.types import Floats, Ints
from scenarios.city.schema import TravelSection
from scenarios.city.travel.names import Names
from scenarios.reading.table import Table
from scenarios.reading.text.names import and_more

_ZONE_HEADERS = ("zone", "zone id", "zone name", "origin", "origin id", "from", "from id", "input id", "source")
_CENSUS_HEADERS = ("geoid", "fips", "tract", "block group")
_SITE_HEADERS = (
    *("site", "site id", "site name", "store", "store id", "store name"),
    *("destination", "destination id", "dest", "to", "to id", "target", "target id"),
)
_TIME_HEADERS = ("time", "travel time", "drive time", "duration", "minutes", "distance", "length", "cost", "total cost")
_INFINITE = ("inf", "infinity", "∞")


class _Entries(NamedTuple):
    """The table's numbers, in one order. A zone or a site that the scenario lacks is −1."""

    zone: Ints
    site: Ints
    time: Floats
    row: Ints


def trips_of_table(table: Table, section: TravelSection, zones: Names, sites: Names) -> Floats:
    """(sites, zones); infinite where there is no way."""
    entries = _entries(table, section, zones, sites)
    known = (entries.zone >= 0) & (entries.site >= 0) & ~np.isnan(entries.time)
    entries = _Entries._make(values[known] for values in entries)
    _check_repeats(entries, table.file, zones, sites)
    trips = np.full((len(sites.names), len(zones.names)), np.nan)
    trips[entries.site, entries.zone] = entries.time
    if (gaps := np.isnan(trips) & zones.needed).any() and not section.missing:
        site, zone = np.argwhere(gaps)[0]
        more = f" (nor for {gaps.sum() - 1:,} more pairs)" if gaps.sum() > 1 else ""
        raise InputError(
            f'{table.file} has no trip from zone "{zones.names[zone]}" to site "{sites.names[site]}"{more}. Add every '
            'pair, vacant sites included, or set travel.missing = "unreachable".'
        )
    return np.where(np.isnan(trips), np.inf, trips)


def _entries(table: Table, section: TravelSection, zones: Names, sites: Names) -> _Entries:
    zone = _column(table, section.zone_column, (*_ZONE_HEADERS, *_CENSUS_HEADERS))
    site = _column(table, section.site_column, _SITE_HEADERS)
    rows = table.frame.index.to_numpy()
    if zone and site and (section.site_column or sites.find([site])[0] < 0):
        times = _times(table, _time_column(table, section, zone, site))
        return _Entries(
            zones.match(table.names(zone), table.file), sites.match(table.names(site), table.file), times, rows
        )
    by_site = bool(site and not zone)
    down, across = (sites, zones) if by_site else (zones, sites)
    first = (site if by_site else zone) or table.frame.columns[0]
    headers = [header for header in table.frame.columns if header != first]
    if section.time_column or (across.find(headers) < 0).all():
        raise InputError(
            f'{table.file} needs a column for each site, headed as in "{sites.names[0]}"; or else the columns zone, '
            "site and time. If those have other names, set `zone_column`, `site_column` and `time_column`."
        )
    of_row, of_column = down.match(table.names(first), table.file), across.match(headers, table.file)
    used = np.flatnonzero(of_column >= 0)
    times = np.concatenate([_times(table, headers[column]) for column in used])
    of_row, of_column = np.tile(of_row, len(used)), of_column[used].repeat(len(table))
    zone_of, site_of = (of_column, of_row) if by_site else (of_row, of_column)
    return _Entries(zone_of, site_of, times, np.tile(rows, len(used)))


def _column(table: Table, named: str | None, spellings: tuple[str, ...]) -> str | None:
    return table.header(named) if named else table.find(*spellings)


def _time_column(table: Table, section: TravelSection, *taken: str) -> str:
    if column := _column(table, section.time_column, (section.unit or "",)):
        return column
    others = [header for header in table.frame.columns if header not in taken]
    found = list(dict.fromkeys(header for spelling in _TIME_HEADERS if (header := table.find(spelling)))) or others
    if len(found) != 1:
        listed = ", ".join(f'"{header}"' for header in found[:12]) or "none is left"
        raise InputError(f"{table.file}: which column has the trips ({listed})? Set `time_column`.")
    return found[0]


def _times(table: Table, header: str) -> Floats:
    """(rows,): NaN where there is no value."""
    table = replace(table, frame=table.frame[[header]])  # the names of two sites may differ only in punctuation
    try:
        times = table.numbers(header)
    except InputError:
        finite = np.array([text.casefold() not in _INFINITE for text in table.text(header)])
        times = np.full(len(table), np.inf)
        times[finite] = table.take(finite).numbers(header)
    table.refuse(times < 0, header, 'Give 0 or more, or "inf" where there is no way.')
    return times


def _check_repeats(entries: _Entries, file: str, zones: Names, sites: Names) -> None:
    pair = entries.zone * len(sites.names) + entries.site
    order = np.argsort(pair, kind="stable")
    again = np.flatnonzero(np.diff(pair[order]) == 0)
    earlier, later = order[again], order[again + 1]
    if (differ := entries.time[earlier] != entries.time[later]).any():
        one, other = earlier[differ][0], later[differ][0]
        raise InputError(
            f'{file}: the trip from zone "{zones.names[entries.zone[one]]}" to site "{sites.names[entries.site[one]]}" '
            f"is {entries.time[one]:g} in row {entries.row[one]} and {entries.time[other]:g} in row "
            f"{entries.row[other]}. Keep one, or choose rows with `where`."
        )
    if len(again):
        more = and_more(len(again))
        note(f"{file}: a trip in row {entries.row[later].min()}{more} repeats an earlier one, and is left out.")
