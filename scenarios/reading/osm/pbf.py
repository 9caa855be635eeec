"""OpenStreetMap's binary extracts, through GDAL."""

from dataclasses import replace

import pyogrio
import shapely

from scenarios.reading.formats import limits
from scenarios.reading.formats.content import Content, Need, allow_options, no_rows
from scenarios.reading.formats.maps.gis import copied
from scenarios.reading.osm.tags import other_tags, tagged_content
from scenarios.reading.source import DataFile

_NOT_TAGS = ("osm_id", "osm_way_id", "other_tags", "z_order", "geometry")
_LAYERS: dict[Need, tuple[str, ...]] = {"lines": ("lines",), "polygons": ("multipolygons",)}
# Most of an extract is buildings of which nothing more is known, and reading them would take minutes.
_NO_PLAIN_BUILDINGS = (
    "building IS NULL OR name IS NOT NULL OR shop IS NOT NULL OR amenity IS NOT NULL OR leisure IS NOT NULL OR "
    "tourism IS NOT NULL OR office IS NOT NULL OR craft IS NOT NULL OR building IN ('retail', 'supermarket') OR "
    "other_tags LIKE '%\"brand\"%' OR other_tags LIKE '%\"operator\"%' OR other_tags LIKE '%\"healthcare\"%'"
)


def read_pbf(raw: bytes, file: DataFile, need: Need) -> Content:
    """The layers that can hold what is needed, as one table. A shop may be a node or a building."""
    allow_options(file, "an OpenStreetMap file")
    keys: list[str] = []
    tags, shapes = [], []
    with copied(file, {".osm.pbf": raw}) as path:
        for name in _LAYERS.get(need, ("points", "multipolygons")):
            chosen = _NO_PLAIN_BUILDINGS if name == "multipolygons" else None
            about, _, outlines, columns = pyogrio.raw.read(
                path, name, where=chosen, bbox=file.bounds and tuple(file.bounds)
            )
            limits.check_shape(file.path, len(keys) + len(outlines))
            shapes += list(shapely.from_wkb(outlines, on_invalid="ignore"))  # an extract's edge cuts rings short
            for cells in zip(*columns, strict=True):
                row = {key: cell for key, cell in zip(about["fields"], cells, strict=True) if cell is not None}
                kind = {"points": "node", "lines": "way"}.get(name, "relation" if "osm_id" in row else "way")
                keys.append(f"{kind}/{row.get('osm_id') or row['osm_way_id']}")
                tags.append({key: row[key] for key in row if key not in _NOT_TAGS} | other_tags(row.get("other_tags")))
    if not keys:
        raise no_rows(file.path)
    return replace(tagged_content(file.path, keys, tags, shapes), depends_on_need=True)
