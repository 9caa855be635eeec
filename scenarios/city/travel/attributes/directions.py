"""Which ways each line of a road file may be travelled. Forward is the way in which it was drawn."""

import re
from collections import Counter

import numpy as np
import shapely

from equilibrium.errors import InputError, note
from equilibrium.types import Bools
from scenarios.city.travel.attributes.classes import road_classes
from scenarios.city.travel.attributes.tags import NO, YES, Tag, among, is_graph, refuse, tags
from scenarios.reading.table import Table
from scenarios.reading.text.names import folded

_HEADERS = ("oneway", "is oneway", "oneway dir", "oneway direction", "oneway code")
_VAGUE_HEADERS = (
    *("dir travel", "travel dir", "travel direction", "direction of travel", "traf dir", "traffic dir"),
    *("traffic direction", "traffic flow", "directionality", "direction", "dir"),
)
"""These may as well hold points of the compass, so they count only if their values are the codes below."""
_ONE_WAY = re.compile("oneway|einbahn|sensunique|sensounico|sentidounico|eenrichting")
_OTHER_TRAFFIC = re.compile("bicycle|bike|cycle|bus|psv|foot|moped|taxi|hgv|conditional")
_FORWARD = YES | {"oneway", "ft", "f", "fromto", "forward", "indirection", "samedirection"}
_BACKWARD = frozenset({"-1", "tf", "t", "tofrom", "reverse", "backward", "inoppositedirection", "oppositedirection"})
_BOTH = NO | {"b", "both", "bothdirections", "bidirectional", "tw", "twoway", "reversible", "alternating"}
_CODES = _FORWARD | _BACKWARD | _BOTH
_SPELLINGS = "Write yes or FT (as the line is drawn), -1 or TF (against it), or no or B (both ways)"


def open_directions(table: Table, column: str | bool | None) -> Bools:
    """(rows, 2): forward and backward. `column` is the scenario's `oneway_column`."""
    if column is False:
        return np.ones((len(table), 2), dtype=bool)
    header = table.header(column) if isinstance(column, str) else _find_header(table)
    codes: list[Tag] = _codes(table, header) if header else [()] * len(table)
    forward, backward = among(codes, _FORWARD), among(codes, _BACKWARD)
    classes = road_classes(table)
    if header:
        _check_codes(table, header, codes, lenient=classes is not None)
    implied = among(tags(table, "junction"), ("roundabout", "circular"))
    if classes is not None:
        implied |= among(classes, ("motorway",))
    forward |= implied & ~among(codes, _CODES)
    ways = np.column_stack([forward | ~backward, backward | ~forward])
    if header:
        ways[_closed(table, header, codes)] = False
    # A directed graph has a row for each direction of a two-way street, and each row has its own speed.
    paired = _has_opposite(table) if is_graph(table) else np.zeros(len(table), dtype=bool)
    if not header and 2 * paired.sum() > len(table):
        ways[:, 1] = False
    if count := (ways.sum(axis=1) == 1)[~paired].sum():
        note(
            f"{table.file}: {count:,} of its {len(table):,} lines {'is' if count == 1 else 'are'} one-way, and trips "
            "are measured from home to the store. To go both ways on all, set travel.oneway_column = false."
        )
    ways[paired & ways.all(axis=1), 1] = False
    return ways


def _codes(table: Table, header: str) -> list[Tag]:
    column = tags(table, header)
    bare = {tag: tuple(map(_code, tag)) for tag in set(column)}
    return [bare[tag] for tag in column]


def _code(value: str) -> str:
    value = value.removesuffix(".0").replace("−", "-")
    return value if value.lstrip("-").isdigit() else folded(value)


def _find_header(table: Table) -> str | None:
    """A note names a column that seems to be about one-way streets but cannot be taken without asking."""
    if usual := table.find(*_HEADERS):
        return usual
    # OpenStreetMap's `oneway:bicycle` and the like are not about cars.
    named = [one for one in table.frame if _ONE_WAY.search(folded(one)) and not _OTHER_TRAFFIC.search(folded(one))]
    doubtful = list(filter(None, map(table.find, ("two way", "is two way", "bidirectional"))))
    for header in (*named, *filter(None, map(table.find, _VAGUE_HEADERS))):
        values = set().union(*_codes(table, header))
        telling = values if header in named else values - YES - NO - _BOTH - {"oneway"}
        if values & {"ft", "tf", "fromto", "tofrom"} or (values <= _CODES and telling):
            return header
        if telling if header in named else any(_ONE_WAY.search(value) or value == "tw" for value in values):
            doubtful.append(header)
    if doubtful:
        note(
            f'{table.file}: column "{doubtful[0]}" may mark one-way streets, but is not read. To follow them, give a '
            f'column "oneway". {_SPELLINGS}. To go both ways on all, set travel.oneway_column = false.'
        )
    return None


def _check_codes(table: Table, header: str, codes: list[Tag], *, lenient: bool) -> None:
    """Anyone may edit OpenStreetMap, so a few odd values there must not stop the work."""
    values, otherwise = set().union(*codes), "or set travel.oneway_column = false to go both ways on every road"
    if values and values <= {"t", "f"} and not table.find("fclass") and "travel" not in folded(header):
        raise InputError(
            f'{table.file}: T and F in column "{header}" could mean true and false, or to and from. '
            f"{_SPELLINGS}, {otherwise}."
        )
    unknown = among(codes, values - _CODES) & ~among(codes, _CODES)
    if lenient and 0 < unknown.sum() < among(codes, _CODES).sum():
        first = ";".join(tags(table, header)[unknown.argmax()])
        note(f'{table.file}: "{first}" in column "{header}", {table.rows(unknown)}, is no direction, and is ignored.')
    else:
        refuse(table, unknown, header, f"{_SPELLINGS}, {otherwise}.")


def _closed(table: Table, header: str, codes: list[Tag]) -> Bools:
    """Beside FT and TF, ArcGIS writes N for no way at all. But many files write it for "not one-way"."""
    count = Counter(codes)
    if not (count[("ft",)] or count[("tf",)]) or not 0 < count[("n",)] <= count[()] + count[("b",)]:
        return np.zeros(len(table), dtype=bool)
    closed = among(codes, ("n",))
    note(
        f'{table.file}: N in column "{header}", {table.rows(closed)}, is read as closed both ways, as in ArcGIS. '
        "If it means two-way, write B."
    )
    return closed


def _has_opposite(table: Table) -> Bools:
    """(rows,): another row has the same line, drawn the other way."""
    lines = table.shapes.to_numpy()
    drawn, opposite = shapely.to_wkb(lines), shapely.to_wkb(shapely.reverse(lines))
    present = set(drawn)
    return np.array([other != own and other in present for own, other in zip(drawn, opposite, strict=True)], bool)
