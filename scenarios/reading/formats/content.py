"""What every reader returns, and what they all need."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from equilibrium.errors import InputError, suggest
from scenarios.reading.formats import limits
from scenarios.reading.source import DataFile
from scenarios.reading.text.names import cell_text, column_letters, composed

Need = Literal["table", "points", "lines", "polygons", "zones"]
"""What a file is read for. It decides among the layers of a file that has several."""
Sibling = Callable[[str], bytes | None]
"""Reads the file of the same name with another ending, if there is one."""


@dataclass(frozen=True, eq=False)
class Content:
    """A file's cells, indexed by the numbers that its user sees, and its shapes if it is a map."""

    frame: pd.DataFrame
    geometry: gpd.GeoSeries | None = None
    separator: str | None = None
    crs_is_assumed: bool = False
    lost_columns: str | None = None
    """The name of a shapefile's missing .dbf."""
    tags: pd.Series | None = None
    """A dictionary for each row of a file from OpenStreetMap."""
    is_export: bool = False
    """Whether another program has made a table of those objects, which its user may since have edited."""
    depends_on_need: bool = False
    """Whether another need could get other rows from the same file."""


def allow_options(file: DataFile, kind: str, *allowed: str) -> None:
    """Refuse the options that this kind of file has no use for."""
    for option in ("sheet", "layer", "encoding", "header_row"):
        if getattr(file, option) is not None and option not in allowed:
            raise InputError(f"{file.path} is {kind}, to which `{option}` does not apply. Remove it.")


def choose_part(file: DataFile, option: str, names: Sequence[str], with_data: Sequence[str]) -> str:
    """The sheet or the layer that the option names, or else the only one with data."""
    if (wanted := getattr(file, option)) is not None:
        alike = [name for name in names if composed(name).casefold() == composed(wanted).casefold()]
        if not alike:
            raise InputError(f'{file.path} has no {option} "{wanted}". {suggest(wanted, names)}')
        return wanted if wanted in alike else alike[0]
    if not with_data:
        raise no_rows(file.path)
    if len(with_data) > 1:
        listed = ", ".join(f'"{name}"' for name in with_data)
        raise InputError(
            f"{file.path} has the {option}s {listed}. "
            f'Choose one, as in {{ path = "{file.path}", {option} = "{with_data[0]}" }}.'
        )
    return with_data[0]


def no_rows(file: str) -> InputError:
    """The error for a file without data."""
    return InputError(f"{file} has no rows. Give a file with at least one.")


def with_headers(frame: pd.DataFrame, headers: Iterable[object], positions: Iterable[int] = ()) -> pd.DataFrame:
    """Name the columns. Those of one name are merged if they never disagree, and else told apart by their letters."""
    groups: dict[str, list[tuple[str, str, pd.Series]]] = {}
    for place, (header, position) in enumerate(zip(headers, list(positions) or range(frame.shape[1]), strict=True)):
        letters = f"column {column_letters(position)}"
        name = cell_text(header) or letters
        groups.setdefault(name.casefold(), []).append((name, letters, frame.iloc[:, place]))
    columns = {}
    for group in groups.values():
        if (merged := _merged([cells for _, _, cells in group])) is not None:
            columns[group[0][0]] = merged
        else:
            columns |= {f"{name} ({letters})": cells for name, letters, cells in group}
    return pd.DataFrame(columns, index=frame.index)


def from_layer(layer: pd.DataFrame) -> Content:
    """The content of a frame that a library has read, with its rows counted from 1."""
    layer = layer.set_axis(pd.RangeIndex(1, len(layer) + 1))
    geometry = layer.geometry if isinstance(layer, gpd.GeoDataFrame) else None
    frame = pd.DataFrame(layer if geometry is None else layer.drop(columns=geometry.name))
    return Content(with_headers(frame, frame.columns), geometry)


def from_rows(file: str, rows: Sequence[Mapping[str, object]], shapes: Sequence[object], crs: object) -> Content:
    """The content of a map whose rows each name their own cells."""
    headers = list(dict.fromkeys(key for row in rows for key in row))
    limits.check_shape(file, len(rows), len(headers))
    index = pd.RangeIndex(1, len(rows) + 1)
    frame = pd.DataFrame(
        {at: pd.Series([row.get(key) for row in rows], index, object) for at, key in enumerate(headers)}, index
    )
    return Content(with_headers(frame, headers), gpd.GeoSeries(list(shapes), index, crs=crs))


def _merged(columns: list[pd.Series]) -> pd.Series | None:
    merged, *others = columns
    for other in others:
        ours, theirs = (np.array([cell_text(cell) for cell in cells], dtype=object) for cells in (merged, other))
        if ((ours != theirs) & (ours != "") & (theirs != "")).any():
            return None
        merged = merged.astype(object).where(ours != "", other)
    return merged
