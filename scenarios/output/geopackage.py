"""Results as the layers of one GeoPackage, for QGIS."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pandas as pd

from abm.market.setting import Setting
from abm.montecarlo.effects import Effects
from abm.results import Record
from scenarios.city.geography.projection import is_improvised
from scenarios.output.folder import file_stems
from scenarios.reading.source import LON_LAT

GEOPACKAGE = "results.gpkg"
_OF_CHANGES = ("baseline", "difference", "ci_low", "ci_high", "exact_difference")


def write_geopackage(folder: Path, layers: Mapping[str, gpd.GeoDataFrame]) -> None:
    """In the market's CRS or, if that was made up for it, in longitude and latitude. Nothing, if there is no map."""
    if all(layer.geometry.isna().all() for layer in layers.values()) and any(map(len, layers.values())):
        return
    for name, layer in layers.items():
        if layer.crs is not None and is_improvised(layer.crs):
            layer = layer.to_crs(LON_LAT)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")  # an abstract plane has none
            # Later versions of the format draw a warning from much of the QGIS in use.
            layer.to_file(folder / GEOPACKAGE, layer=name, engine="pyogrio", index=False, VERSION="1.2")


def layers_of_run(record: Record) -> dict[str, gpd.GeoDataFrame]:
    """The stores and events of every period, and the cells of the first and the last."""
    cells, (first, last) = record.cells, record.periods["period"].iloc[[0, -1]]
    return {
        "cells_first": cells[cells["period"] == first],
        "cells_last": cells[cells["period"] == last],
        "stores": record.stores,
        "events": _at_sites(record.events, record.setting),
    }


def layers_of_comparison(effects: Effects) -> dict[str, gpd.GeoDataFrame]:
    """For each policy: the zones, with a column for each measure and figure; and the sites in the last period."""
    layers, shapes = {}, effects.setting.market.zones.geometry
    last = effects.sites[effects.sites["period"] == effects.sites["period"].max()]
    for policy, stem in file_stems(effects.histories).items():
        rows = effects.zones[effects.zones["policy"] == policy]
        figures, measures = [name for name in _OF_CHANGES if name in rows], rows["measure"].unique()
        wide = rows.pivot(index="zone", columns="measure", values=figures).reindex(shapes.index)
        columns = {f"{measure}_{figure}": wide[figure, measure] for measure in measures for figure in figures}
        layers[f"zones-{stem}"] = gpd.GeoDataFrame(columns, geometry=shapes).reset_index()
        layers[f"sites-{stem}"] = _at_sites(last[last["policy"] == policy], effects.setting)
    return layers


def _at_sites(table: pd.DataFrame, setting: Setting) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(table, geometry=setting.sites.loc[table["site"]].array)
