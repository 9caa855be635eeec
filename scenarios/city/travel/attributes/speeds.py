"""The speed on each line of a road file: a number, or a speed limit as OpenStreetMap writes it."""

import math
import re
from statistics import fmean

import numpy as np

from abm.market.globe import METRES
from equilibrium.errors import note
from equilibrium.types import Floats
from scenarios.city.travel.attributes.classes import road_classes
from scenarios.city.travel.attributes.tags import Tag, is_graph, refuse, tags
from scenarios.reading.table import Table
from scenarios.reading.text.names import folded
from scenarios.reading.text.numbers import read_number

# The speeds in this file are in km/h, until `road_speeds` converts them.
_MPH = METRES["mi"] / METRES["km"]
_UNITS = {"mph": _MPH, "mi/h": _MPH, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "kmph": 1.0, "km/hr": 1.0, "knots": 1.852}
_NUMBER = re.compile(rf"(\d+(?:[.,]\d+)?) ?({'|'.join(_UNITS)})?")
_LEGAL_LIMIT = re.compile(r"(?P<region>(?P<country>[a-z]{2})(?:-\w+)?):(?P<road>[a-z_:]+?):?(?P<limit>\d*)")
_WORDS = {"none": 130.0, "walk": 5.0, **dict.fromkeys(("signals", "variable", "unknown", "unposted"), math.nan)}
_USUAL_LIMITS = {"urban": 50, "rural": 90, "trunk": 110, "motorway": 130, "living_street": 10, "bicycle_road": 30}
_OTHER_LIMITS: dict[str, dict[str, float]] = {
    "urban": {"be-bru": 30, "ph": 40, "by": 60, "ru": 60, "gb": 30 * _MPH},
    "rural": {"be-bru": 70, "be-vlg": 70, "at": 100, "de": 100, "gb": 60 * _MPH}
    | dict.fromkeys(("ca-on", "ch", "dk", "fr", "nl", "no", "ph"), 80),
    "trunk": {"es": 90} | dict.fromkeys(("at", "ch", "nl", "ro"), 100),
    "motorway": {"ph": 100, "be": 120, "ch": 120, "bg": 140, "pl": 140, "gb": 70 * _MPH}
    | dict.fromkeys(("by", "no", "ru"), 110),
    "living_street": {"de": 7, "ru": 20},
    "nsl_single": {"gb": 60 * _MPH},
    "nsl_dual": {"gb": 70 * _MPH},
}


def road_speeds(table: Table, column: str, stand_in: float | None, *, in_miles: bool) -> Floats:
    """(rows, 2): forward and backward. Like `stand_in`, they are in km/h or, if `in_miles`, in miles an hour."""
    header, own_unit = table.header(column), _MPH if in_miles else 1.0
    unit = _unit_of_numbers(table, header, own_unit)
    speeds = np.repeat(_speeds(table, header, unit, own_unit)[:, None], 2, axis=1)
    if not is_graph(table):  # whose edges may run against the ways that they were made from
        for side, name in enumerate(("forward", "backward")):
            if one_side := table.find(f"{header}:{name}"):
                stated = _speeds(table, one_side, unit, own_unit)
                speeds[:, side] = np.where(stated > 0, stated, speeds[:, side])
    if (gaps := ~(speeds > 0)).any():
        rows = gaps[:, 0] | gaps[:, 1]
        if not stand_in:
            refuse(table, rows, header, "Give a speed above 0, or set `speed` to one that stands in.")
        note(f'{table.file}: "{column}" has no speed in {table.rows(rows)}, so {stand_in:g} stands in.')
    return np.where(gaps, stand_in or np.nan, speeds)


def _is_limit(header: str) -> bool:
    return folded(header).startswith("maxspeed")


def _unit_of_numbers(table: Table, header: str, own_unit: float) -> float:
    """What a number without a unit counts: what the header says; km/h in OpenStreetMap; or the scenario's own unit."""
    if named := re.search(r"(mph|kph|kmh|kmph)$", folded(header)):
        return _UNITS[named[1]]
    if not _is_limit(header) or own_unit == 1.0:
        return own_unit
    is_tagged = any(len(tag) > 1 or read_number(tag[0]).is_word for tag in set(tags(table, header)) if tag)
    if is_tagged or road_classes(table) or table.find("osm id"):
        note(f'{table.file}: a number without a unit in "{header}" is in km/h, as in OpenStreetMap.')
        return 1.0
    note(f'{table.file}: "{header}" is read in miles an hour. If it is in km/h, rename it "{header}_kph".')
    return own_unit


def _speeds(table: Table, header: str, unit: float, own_unit: float) -> Floats:
    """(rows,), in the scenario's unit; NaN or 0 where there is none."""
    column = tags(table, header)
    is_plain = {tag: _is_plain(tag, header) for tag in set(column)}
    plain = np.array([is_plain[tag] for tag in column]) & [_is_single(cell) for cell in table.frame[header]]
    means = {tag: _mean(tag, unit) / own_unit for tag in is_plain}
    speeds = np.array([means[tag] for tag in column])
    if plain.any():  # the table knows its own decimal mark and codes for missing values
        speeds[plain] = table.take(plain).numbers(header) * (unit / own_unit)
    refuse(table, speeds < 0, header, "Give a speed above 0.")
    unread = np.isinf(speeds)
    if road_classes(table) is None:
        refuse(table, unread, header, 'Give a number, or a speed such as "25 mph".')
    elif unread.any():  # anyone may edit OpenStreetMap, so a few odd values must not stop the work
        first = ";".join(column[unread.argmax()])
        note(f'{table.file}: "{first}" in column "{header}", {table.rows(unread)}, is no speed, and is ignored.')
    values = {value for tag in is_plain if not is_plain[tag] for value in tag}
    if words := sorted(value for value in values if _named(value) < math.inf):
        read = ", ".join(f'"{word}" as {_named(word):.3g} km/h' for word in words[:8])
        note(f'{table.file}: in "{header}", read {read}.')
    return np.where(unread, np.nan, speeds)


def _is_plain(tag: Tag, header: str) -> bool:
    return len(tag) == 1 and not read_number(tag[0]).is_word and not (tag == ("none",) and _is_limit(header))


def _is_single(cell: object) -> bool:
    """Not a list, even of one value."""
    return not re.search(r"[\[({;|]|^['\"]", str(cell))


def _mean(tag: Tag, unit: float) -> float:
    """Of the values that give a speed. NaN if there are none, and infinite if some value cannot be read."""
    known = [speed for value in tag if (speed := _speed(value, unit)) > 0]
    return fmean(known) if known else math.nan


def _speed(value: str, unit: float) -> float:
    found = _NUMBER.fullmatch(value)
    return float(found[1].replace(",", ".")) * _UNITS.get(found[2], unit) if found else _named(value)


def _named(word: str) -> float:
    """The speed that a word stands for, such as "walk" or "de:urban". NaN if it gives none; infinite if unknown."""
    if not (found := _LEGAL_LIMIT.fullmatch(word)):
        return _WORDS.get(word, _USUAL_LIMITS.get(word, math.inf))
    country = found["country"].replace("uk", "gb")
    if found["limit"]:  # as in "DE:zone30"
        return float(found["limit"]) * (_MPH if country in ("gb", "us") else 1.0)
    limits = _OTHER_LIMITS.get(found["road"], {})
    return limits.get(found["region"]) or limits.get(country) or _USUAL_LIMITS.get(found["road"], math.nan)
