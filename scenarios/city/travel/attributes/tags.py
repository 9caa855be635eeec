"""The columns of a road file as OpenStreetMap's tags, in which a cell may hold several values."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from equilibrium.types import Bools, Floats
from scenarios.reading.table import Table
from scenarios.reading.text.names import cell_text

Tag = tuple[str, ...]
"""A cell's values in lower case; none if it is empty."""

YES = frozenset({"yes", "y", "true", "1", "ja", "oui", "si", "sí", "sim"})
NO = frozenset({"no", "n", "false", "0", "nein", "nee", "non"})
_NO_VALUE = frozenset({"", "nan", "null", "None", "na", "n/a", "<na>"})  # Python's None, but not the tag "none"
_LIST = re.compile(r"\(\d+:(.*)\)|[\[({](.*)[\])}]")  # as GDAL writes one; as Python, JSON and PostgreSQL do
_BETWEEN_ITEMS = re.compile(r"[,;|]|['\"] +['\"]")
_STRUCTURES = YES | {"t", "viaduct", "movable", "aqueduct", "cantilever", "covered", "trestle", "culvert"}


def tags(table: Table, *spellings: str) -> list[Tag]:
    """Each row's values in the first of these columns that is there. Without one, every row is empty."""
    if (header := table.find(*spellings)) is None:
        return [()] * len(table)
    cells = table.frame[header].tolist()
    texts = [";".join(map(str, cell)) if pd.api.types.is_list_like(cell) else cell_text(cell) for cell in cells]
    values = {text: _values(text) for text in set(texts)}
    return [values[text] for text in texts]


def _values(text: str) -> Tag:
    if listed := _LIST.fullmatch(text):
        items = _BETWEEN_ITEMS.split(listed[1] or listed[2] or "")
    else:
        items = re.split("[;|]", text)
    items = [item.strip(" '\"") for item in items]
    return tuple(item.lower() for item in items if _NO_VALUE.isdisjoint((item, item.lower())))


def among(column: list[Tag], values: Collection[str]) -> Bools:
    """(rows,): those with any of these values."""
    found = {tag: any(value in values for value in tag) for tag in set(column)}
    return np.array([found[tag] for tag in column], dtype=bool)


def refuse(table: Table, marked: Bools, header: str, remedy: str) -> None:
    """As `Table.refuse`, but also for a column that holds lists."""
    if marked.any():
        texts = table.frame[[header]].map(lambda cell: str(list(cell)) if pd.api.types.is_list_like(cell) else cell)
        Table(table.file, texts).refuse(marked, header, remedy)


def is_graph(table: Table) -> bool:
    """Whether each row is an edge from a node `u` to a node `v`, as OSMnx writes them."""
    return bool(table.find("u") and table.find("v"))


def marks_every_junction(table: Table) -> bool:
    """Whether the lines come from a network in which two roads meet only where they share a node."""
    return is_graph(table) or table.find("osm id") is not None or "@id" in table.frame.columns


def levels(table: Table) -> Floats:
    """(rows,): 0 on the ground. Otherwise the `layer`, or else 1 for a bridge and −1 for a tunnel."""
    level = among(tags(table, "bridge"), _STRUCTURES).astype(float) - among(tags(table, "tunnel"), _STRUCTURES)
    # In files from CAD programs a layer is a part of the drawing, so it counts only beside other tags.
    if table.find("highway", "fclass", "bridge", "tunnel"):
        layer = [
            float(tag[0]) if tag and re.fullmatch(r"[-+]?\d(\.0)?", tag[0]) else 0.0 for tag in tags(table, "layer")
        ]
        level = np.where(layer, layer, level)
    return level
