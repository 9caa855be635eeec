"""Reading users' data files."""

import json
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio.errors
import shapely

from equilibrium.errors import ChainstoreWarning, InputError, suggest
from scenarios.reading.source import DataFile, data_file
from scenarios.reading.table import Table

_POLYGONS = ("Polygon", "MultiPolygon")


@dataclass
class Layers:
    """Reads the files that a scenario or a policy names, each once. Paths are relative to `folder`."""

    folder: Path
    read_so_far: dict[Path, Table] = field(default_factory=dict)

    def table(self, file: str | DataFile) -> Table:
        """Any file, for its columns."""
        name = data_file(file).path
        if (path := self.folder / name) not in self.read_so_far:
            self.read_so_far[path] = _read_file(path, name)
        return self.read_so_far[path]

    def polygons(self, file: str | DataFile) -> Table:
        """A file of areas. An outline that crosses itself is repaired, with a warning."""
        return _repaired(_of_kinds(self.table(file), _POLYGONS, "polygons"))

    def points(self, file: str | DataFile) -> Table:
        """A file of places."""
        return _of_kinds(self.table(file), ("Point",), "points")

    def lines(self, file: str | DataFile) -> Table:
        """A file of roads."""
        return _of_kinds(self.table(file), ("LineString", "MultiLineString"), "lines")

    def zones(self, file: str | DataFile) -> Table:
        """A file of areas or of places. A row may have None for its shape, as an empty zone often has."""
        table = self.table(file)
        return table if (table.shapes.dropna().geom_type == "Point").all() else _repaired(table)


def _of_kinds(table: Table, kinds: tuple[str, ...], wanted: str) -> Table:
    if (blank := ~np.isfinite(table.shapes.bounds.to_numpy()).all(axis=1)).any():
        raise InputError(f"{table.file}: there are no coordinates in {table.rows(blank)}. Add them, or remove it.")
    if (other := ~table.shapes.geom_type.isin(kinds).to_numpy()).any():
        kind = table.shapes.geom_type[other].iloc[0]
        raise InputError(f"{table.file}: there is a {kind} in {table.rows(other)}. Give a file of {wanted}.")
    return table


def _repaired(table: Table) -> Table:
    shapes = table.shapes
    if (invalid := (~shapes.is_valid & shapes.notna()).to_numpy()).any():
        message = f"{table.file}: repaired the invalid polygon in {table.rows(invalid)}."
        warnings.warn(message, ChainstoreWarning, stacklevel=2)
        repaired = shapely.make_valid(shapes.to_numpy(), method="structure", keep_collapsed=False)
        table = replace(table, geometry=gpd.GeoSeries(repaired, shapes.index, crs=shapes.crs))
    if (flat := shapely.area(table.shapes.to_numpy()) == 0).any():
        raise InputError(f"{table.file}: the polygon in {table.rows(flat)} has no area. Redraw or remove it.")
    return table


def _read_file(path: Path, name: str) -> Table:
    if not path.is_file():
        nearby = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggest(path.name, nearby) if nearby else ""
        raise InputError(f"there is no file {path}. Paths are relative to the file that names them. {hint}".strip())
    try:
        if len(layers := pyogrio.list_layers(path)) > 1:
            raise InputError(f"{name} has the layers {', '.join(layers[:, 0])}. Save the one you need as its own file.")
        layer = gpd.read_file(path, engine="pyogrio", force_2d=True)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeDecodeError) as error:
        raise InputError(f"{name} cannot be read as a map. Save it as GeoJSON in UTF-8, or as a GeoPackage.") from error
    except shapely.errors.GEOSException as error:
        raise InputError(f"{name} has a broken shape ({error}). Redraw it.") from error
    _refuse_skipped_rows(path, name, len(layer))
    if layer.empty:
        raise InputError(f"{name} has no rows. Give a file with at least one.")
    layer.index += 1
    if not isinstance(layer, gpd.GeoDataFrame):
        return Table(name, layer)
    return Table(name, pd.DataFrame(layer.drop(columns="geometry")), layer.geometry)


def _refuse_skipped_rows(path: Path, name: str, read: int) -> None:
    """GDAL passes over a GeoJSON row of any type but "Feature" without a word."""
    if path.suffix.lower() not in (".geojson", ".json"):
        return
    try:
        features = json.loads(path.read_bytes())["features"]
    except (ValueError, KeyError, TypeError):
        return
    if isinstance(features, list) and len(features) > read:
        other = np.array([not isinstance(row, dict) or row.get("type") != "Feature" for row in features])
        if other.any():
            raise InputError(f'{name}: row {other.argmax() + 1} is not a feature. Give it "type": "Feature".')
