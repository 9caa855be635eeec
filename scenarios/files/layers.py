"""Reading users' geographic files."""

import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio.errors
import shapely

from equilibrium.errors import ChainstoreWarning, InputError, suggest
from equilibrium.types import Bools, Floats
from scenarios.files.toml import composed

_POLYGONS = ("Polygon", "MultiPolygon")


@dataclass
class Layers:
    """Reads the files that a scenario or a policy names, each once. Paths are relative to `folder`."""

    folder: Path
    read_so_far: dict[Path, gpd.GeoDataFrame] = field(default_factory=dict)

    def polygons(self, name: str) -> gpd.GeoDataFrame:
        """A file of areas. An outline that crosses itself is repaired, with a warning."""
        layer = self._read(name, _POLYGONS, "polygons")
        if (invalid := ~layer.is_valid.to_numpy()).any():
            warnings.warn(f"{name}: repaired the invalid polygon in {rows(invalid)}.", ChainstoreWarning, stacklevel=2)
            repaired = shapely.make_valid(layer.geometry.to_numpy(), method="structure", keep_collapsed=False)
            layer = layer.set_geometry(gpd.GeoSeries(repaired, crs=layer.crs))
            self.read_so_far[self.folder / name] = layer
        if (flat := shapely.area(layer.geometry.to_numpy()) == 0).any():
            raise InputError(f"{name}: the polygon in {rows(flat)} has no area. Redraw or remove it.")
        return layer

    def points(self, name: str) -> gpd.GeoDataFrame:
        """A file of places."""
        return self._read(name, ("Point",), "points")

    def _read(self, name: str, kinds: tuple[str, ...], wanted: str) -> gpd.GeoDataFrame:
        path = self.folder / name
        if path not in self.read_so_far:
            self.read_so_far[path] = _read_file(path, name)
        layer = self.read_so_far[path]
        if (other := ~layer.geom_type.isin(kinds).to_numpy()).any():
            kind = layer.geom_type[other].iloc[0]
            raise InputError(f"{name}: there is a {kind} in {rows(other)}. Give a file of {wanted}.")
        return layer


def _read_file(path: Path, name: str) -> gpd.GeoDataFrame:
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
    if not isinstance(layer, gpd.GeoDataFrame):
        raise InputError(f"{name} has no geometry. Save it as GeoJSON or as a GeoPackage.")
    _refuse_skipped_rows(path, name, len(layer))
    if layer.empty:
        raise InputError(f"{name} has no rows. Give a file with at least one.")
    if (blank := ~np.isfinite(layer.bounds.to_numpy()).all(axis=1)).any():
        raise InputError(f"{name}: there are no coordinates in {rows(blank)}. Add them, or remove what lacks them.")
    return layer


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
            raise InputError(f'{name}: {rows(other)} is not a feature. Give it "type": "Feature", or remove it.')


def rows(marked: Bools) -> str:
    """The first marked row, counted from 1, and how many more there are."""
    first, *others = np.flatnonzero(marked) + 1
    return f"row {first}" + (f" (and {len(others)} more)" if others else "")


def column_of(layer: pd.DataFrame, column: str, file: str) -> pd.Series:
    """A column that must be there."""
    if column not in layer.columns or column == "geometry":
        raise InputError(f'{file} has no column "{column}". {suggest(column, layer.columns.drop("geometry"))}')
    if (nested := ~layer[column].map(pd.api.types.is_scalar).to_numpy(bool)).any():
        raise InputError(f'{file}: column "{column}" has a list in {rows(nested)}. Give one value in each row.')
    return layer[column]


def text_column(layer: pd.DataFrame, column: str, file: str) -> list[str]:
    """A column as text without outer spaces; empty where there is no value."""
    values = column_of(layer, column, file).convert_dtypes()  # whole numbers arrive as floats if one is missing
    return ["" if pd.isna(value) else composed(str(value).strip()) for value in values]


def name_column(layer: pd.DataFrame, column: str, file: str) -> list[str]:
    """A column of text in which every row has a value."""
    names = text_column(layer, column, file)
    if (blank := np.array(names) == "").any():
        raise InputError(f'{file}: column "{column}" is empty in {rows(blank)}. Fill it in, or name another column.')
    return names


def count_column(layer: pd.DataFrame, column: str, file: str) -> Floats:
    """A column of numbers, none below 0. Text counts only if it is plain digits: "1.234" could be either number."""
    values = column_of(layer, column, file)
    readable = values
    if pd.api.types.is_bool_dtype(values) or not pd.api.types.is_numeric_dtype(values):
        readable = values.where(values.astype(str).str.strip().str.fullmatch(r"\d+"))
    counts = pd.to_numeric(readable).to_numpy(float, na_value=np.nan)
    if (bad := ~(np.isfinite(counts) & (counts >= 0))).any():
        found = values[bad].iloc[0]
        held = "no value" if pd.isna(found) else f'"{found}"'
        raise InputError(f'{file}: column "{column}" has {held} in {rows(bad)}. Give a number, 0 or more.')
    return counts
