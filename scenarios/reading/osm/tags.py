"""Tags as columns. An extract has thousands of different tags, so they become columns only once the rows are chosen."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import geopandas as gpd
import pandas as pd
import shapely

from scenarios.reading.formats import limits
from scenarios.reading.formats.content import Content, with_headers
from scenarios.reading.source import LON_LAT
from scenarios.reading.text.names import cell_text, folded

Tags = dict[str, str]
PART = " part"
"""No true tag starts with a space. This one marks an object that is in a file as a part of another."""

_HSTORE = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"', re.DOTALL)
_ELEMENT = re.compile(r"(node|way|relation)(/-?\d+)?")
_MOST_CELLS = 5_000_000
_ALWAYS = re.compile(
    r"name|brand|operator|shop|amenity|population|highway|oneway|junction|maxspeed(:(for|back)ward)?|bridge|tunnel|"
    r"layer|area|access|service|route|foot|vehicle|motor_vehicle|motorcar"
)


def tagged_content(
    file: str, keys: list[str], tags: list[Tags], shapes: list[shapely.Geometry | None], parts: Sequence[bool] = ()
) -> Content:
    """The objects of a file in one of OpenStreetMap's own formats, by keys such as "way/12"."""
    limits.check_shape(file, len(keys))
    index = pd.RangeIndex(1, len(keys) + 1)
    frame = pd.DataFrame({"id": keys, "osm_id": [key.partition("/")[2] for key in keys]}, index, dtype=object)
    tags = [own | {PART: ""} if is_part else own for own, is_part in zip(tags, parts, strict=True)] if parts else tags
    return Content(frame, gpd.GeoSeries(shapes, index, crs=LON_LAT), tags=pd.Series(tags, index, object))


def with_tags_found(content: Content) -> Content:
    """Find the tags of a file that QGIS, ogr2ogr, overpass turbo or OSMnx has exported. Others stay as they are."""
    frame = content.frame
    if content.tags is not None or not _is_export(frame):
        return content
    packed = [header for header in ("other_tags", "all_tags", "tags") if header in frame]
    rows = []
    for cells in frame.itertuples(index=False, name=None):
        row = dict(zip(frame.columns, cells, strict=True))
        tags = {key: cell for key, cell in row.items() if isinstance(cell, str) and cell.strip() and key not in packed}
        for header in packed:
            tags = other_tags(row.get(header)) | tags
        rows.append(tags | {PART: ""} if isinstance(row.get("@relations"), list) else tags)
    return replace(content, tags=pd.Series(rows, frame.index, object), is_export=True)


def other_tags(cell: object) -> Tags:
    """The tags that GDAL packs into one cell, as `"brand"=>"Alder","level"=>"0"` or as JSON."""
    if isinstance(cell, str) and cell.startswith("{"):
        try:
            cell = json.loads(cell)
        except ValueError:
            return {}
    if isinstance(cell, dict):
        return {str(key): cell_text(value) for key, value in cell.items()}
    if not isinstance(cell, str):
        return {}
    pairs = _HSTORE.findall(cell)
    return {key: re.sub(r"\\(.)", r"\1", value) for key, value in pairs} if "\\" in cell else dict(pairs)


def with_tag_columns(frame: pd.DataFrame, tags: pd.Series, only: Iterable[str] | None = None) -> pd.DataFrame:
    """Add a column for each tag of the frame's rows, or `only` for some. A large table does without its rarest tags."""
    rows: list[Tags] = tags[frame.index].tolist()
    keys = [key for key, _ in Counter(key for row in rows for key in row).most_common() if key != PART]
    if only is None:
        keys = [key for rank, key in enumerate(keys) if rank * len(rows) < _MOST_CELLS or _ALWAYS.fullmatch(key)]
    else:
        wanted = set(map(folded, only))
        keys = [key for key in keys if folded(key) in wanted]
    columns = dict(frame.items())
    for key in keys:
        values = pd.Series([row.get(key) for row in rows], frame.index, object)
        # GDAL gives a tag a column of its own in one layer and packs it in another, so a merged file has both.
        own = columns.get(key)
        if own is None:
            columns[key] = values
        elif (gaps := own.isna() & values.notna()).any():
            columns[key] = own.astype(object).where(~gaps, values)
    joined = pd.DataFrame(columns, frame.index)
    return with_headers(joined, joined.columns)


def _is_export(frame: pd.DataFrame) -> bool:
    if {"other_tags", "all_tags", "@id"} & set(frame) or {"osm_id", "fclass"} <= set(frame):
        return True
    marks = (frame[header].head(20).tolist() for header in ("id", "type", "element", "element_type") if header in frame)
    has_id = bool({"id", "osmid"} & set(frame))
    return has_id and any(all(isinstance(cell, str) and _ELEMENT.fullmatch(cell) for cell in cells) for cells in marks)
