"""Which lines of a file from OpenStreetMap are roads that a shopper can use."""

from collections import Counter
from typing import Literal

import numpy as np

from equilibrium.errors import note
from equilibrium.types import Bools
from scenarios.city.travel.attributes.tags import Tag, among, is_graph, levels, tags
from scenarios.reading.table import Table

Mode = Literal["drive", "walk", "any"]
CLASS_HEADERS = ("highway", "fclass")

_MOTORWAYS = frozenset({"motorway", "motorway_link"})
_STREETS = frozenset(
    {"residential", "unclassified", "living_street", "service", "road"}
    | {name + link for name in ("trunk", "primary", "secondary", "tertiary") for link in ("", "_link")}
)
_PATHS = frozenset(
    {"footway", "path", "pedestrian", "steps", "cycleway", "bridleway", "corridor", "platform", "elevator", "escalator"}
    | {"track", "trail", "crossing", "sidewalk", *(f"track_grade{grade}" for grade in range(1, 6))}
)
_FOR_NOBODY = frozenset(
    {"construction", "proposed", "planned", "abandoned", "disused", "razed", "no", "raceway", "busway", "bus_guideway"}
    | {"bus_stop", "escape", "emergency_bay", "via_ferrata", "rest_area", "services"}
)
_CLOSED = frozenset({"no", "private", "agricultural", "forestry", "emergency", "psv", "bus", "military"})
_ACCESS_TAGS = {"drive": ("access", "vehicle", "motor_vehicle", "motorcar"), "walk": ("access", "foot")}
"""From the general to the particular, which overrides it."""


def road_classes(table: Table) -> list[Tag] | None:
    """Each row's `highway` tag, which Geofabrik calls `fclass`. None if the file has other classes, or none."""
    classes = tags(table, *CLASS_HEADERS)
    known = among(classes, _MOTORWAYS | _STREETS | _PATHS | _FOR_NOBODY)
    return classes if 2 * known.sum() > sum(map(bool, classes)) else None


def usable_roads(table: Table, mode: Mode) -> Table:
    """Without the lines that are no roads, or are closed to those who go by this mode. A note counts them."""
    if mode == "any" or (classes := road_classes(table)) is None:
        return table
    unsuited = among(classes, _FOR_NOBODY | (_PATHS if mode == "drive" else _MOTORWAYS))
    closed = np.zeros(len(table), dtype=bool)
    for column in (tags(table, key) for key in _ACCESS_TAGS[mode]):
        closed = np.where([bool(tag) for tag in column], among(column, _CLOSED), closed)
    reason = np.select(
        [[not tag for tag in classes], unsuited, closed],
        ["without a class of road", ["/".join(tag) for tag in classes], "private or closed"],
        default="",
    )
    if (unusable := reason != "").any():
        counts = Counter(reason[unusable].tolist()).most_common()
        kinds = ", ".join(f"{count:,} {name}" for name, count in counts[:4]) + (" and others" if counts[4:] else "")
        remedy = "To use them, set travel.mode = " + ('"walk" or "any".' if mode == "drive" else '"any".')
        if unusable.all():
            note(f"{table.file} has no line on which one may {mode} ({kinds}), so all are used. Check the file.")
            return table
        note(f"{table.file}: left out the lines on which one may not {mode} ({kinds}). {remedy}")
    return table.take(~unusable)


def has_frontage(table: Table) -> Bools:
    """(rows,): those that one can join anywhere along them, unlike a motorway, a bridge or a tunnel."""
    if (classes := road_classes(table)) is None:
        return np.ones(len(table), dtype=bool)
    # OSMnx tags the whole street between two junctions as a bridge if any part of it is one.
    return ~among(classes, _MOTORWAYS) & (is_graph(table) | (levels(table) == 0))
