"""Which columns of users' files hold what, and which stores belong to one chain."""

import re
from collections import Counter
from typing import NamedTuple

from equilibrium.errors import InputError
from scenarios.files.chains import matches, plain
from scenarios.files.columns import identifiers
from scenarios.files.geography.sites import FIRM_HEADERS, NAME_HEADERS
from scenarios.reading.table import Table

_PEOPLE_HEADERS = (
    *("population", "pop", "total population", "total pop", "tot pop", "people", "residents", "inhabitants"),
    *("P0010001", "P1_001N", "B01003_001E", "B01001_001E", "POP100", "POP20", "POP10"),  # the US census's
    *("einwohner", "habitants", "poblacion", "popolazione", "inwoners"),
)
_ZONE_HEADERS = ("name", "zone", "GEOID", "GEOID20", "GEOID10", "GEO_ID", "FIPS", "code", "id")
_FIPS_PARTS = ("STATEFP", "COUNTYFP", "TRACTCE", "BLKGRPCE")
_TAIL = re.compile(
    r"(?:[\s,/#.\-]+(?:\d+|no|nr|inc|llc|ltd|gmbh|pharmacy|drugstore|supermarket|store))+[\s.]*$", re.IGNORECASE
)
_FEWEST_STORES = 3


class Chain(NamedTuple):
    """Stores that seem to belong together."""

    name: str
    patterns: list[str]
    stores: int


def people_column(zones: Table) -> str:
    """The column that counts people."""
    if column := zones.find(*_PEOPLE_HEADERS):
        return column
    raise InputError(f"{zones.file}: no column is plainly its people. Give --people-column, one of {_headers(zones)}.")


def zone_names(zones: Table) -> str | list[str] | None:
    """A column that tells the zones apart, or the parts of a FIPS code."""
    single = [[header] for spelling in _ZONE_HEADERS if (header := zones.find(spelling))]
    for columns in (*single, [header for part in _FIPS_PARTS if (header := zones.find(part))]):
        whole = columns and all(all(zones.text(column)) for column in columns)
        if whole and len(set(identifiers(zones, columns))) == len(zones):
            return columns if len(columns) > 1 else columns[0]
    return None


def firm_column(stores: Table) -> str:
    """The column of chains; or else that of names, in which they often stand."""
    if column := stores.find(*FIRM_HEADERS, "store name", "name", "store"):
        return column
    raise InputError(
        f"{stores.file}: no column plainly names the chains. Give --firm-column, one of {_headers(stores)}."
    )


def site_names(stores: Table, of_firms: str) -> str:
    """The column that best tells stores apart, among those that could name them."""
    found = [header for spelling in NAME_HEADERS if (header := stores.find(spelling)) and header != of_firms]
    whole = [header for header in found if all(stores.text(header))]
    return max(whole, key=lambda header: min(len(set(stores.text(header))), 0.9 * len(stores)), default=of_firms)


def chains(typed: list[str]) -> list[Chain]:
    """From the largest down. Names are alike if they differ only in a tail such as "Pharmacy #12"."""
    groups: dict[str, list[str]] = {}
    for name in filter(None, typed):
        groups.setdefault(plain(_stem(name)), []).append(name)
    ranked = sorted(groups.values(), key=len, reverse=True)
    found = []
    for names in (names for rank, names in enumerate(ranked) if rank < 2 or len(names) >= _FEWEST_STORES):
        stem = Counter(map(_stem, names)).most_common(1)[0][0]
        if len(set(map(plain, names))) == 1:
            found.append(Chain(Counter(names).most_common(1)[0][0], [], len(names)))
        elif sum(matches(f"{stem}*", name) for name in typed) == len(names):
            found.append(Chain(stem, [f"{stem}*"], len(names)))
        else:
            found.append(Chain(stem, sorted(set(names)), len(names)))
    return found


def _stem(name: str) -> str:
    return _TAIL.sub("", name) or name


def _headers(table: Table) -> str:
    headers = list(table.frame.columns)
    return ", ".join(headers[:40]) + (" and more" if len(headers) > 40 else "")
