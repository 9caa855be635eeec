"""What the models on a map read alike: covariates, chains' stores, and distances to the nearest of some places."""

import re

import geopandas as gpd
import numpy as np
from scipy.spatial import KDTree

from abm.market.globe import positions
from equilibrium.errors import InputError, note
from equilibrium.types import Floats
from scenarios.city.columns import Columns
from scenarios.city.geography.sites import without_copies
from scenarios.city.outlets import DATE_HEADERS, last_month, opening_months
from scenarios.fitting.estimation.schema import OnMap, StoresSection
from scenarios.reading.layers import Layers
from scenarios.reading.source import DataFile
from scenarios.reading.table import Table

_FUNCTION = re.compile(r"(log|square)\((.+)\)")


def covariate(columns: Columns, name: str) -> Floats:
    """A column, or `log(column)` or `square(column)`."""
    function, column = found.groups() if (found := _FUNCTION.fullmatch(name)) else ("", name)
    values = columns.numbers(column)
    columns.refuse(np.isnan(values), column, "Give a number there, or leave the row out.")
    if function == "log":
        columns.refuse(values <= 0, column, "A logarithm needs more than 0. Correct it, or leave the row out.")
    return np.log(values) if function == "log" else values**2 if function else values


def open_by(file: str | DataFile, firm: StoresSection, settings: OnMap, layers: Layers) -> Table:
    """A firm's stores or centres: those that had opened by `until`, if that is given and the file has dates."""
    table = without_copies(layers.points(file))
    column = table.find(*filter(None, [firm.date_column]), *DATE_HEADERS)
    if settings.until is None or (column is None and file is firm.centres):
        return table
    column = firm.date_column if file is firm.stores and firm.date_column else column
    if (later := opening_months(table, column, firm.date_order) > last_month(settings.until)).any():
        note(f'{table.file}: {later.sum():,} rows of "{firm.name}" open after {settings.until}, and are left out.')
    return table.take(~later)


def shapes_like(table: Table, others: gpd.GeoSeries) -> gpd.GeoSeries:
    """A table's shapes in the coordinates of the markets."""
    if (table.shapes.crs is None) != (others.crs is None):
        has = "has no CRS, but the markets have one" if others.crs else "has a CRS, but the markets have none"
        raise InputError(f'{table.file} {has}. Give both one, or give both crs = "none".')
    return table.shapes.to_crs(others.crs) if others.crs else table.shapes


def distance_to(table: Table, points: gpd.GeoSeries, unit: str) -> Floats:
    """(points,): to the nearest row of a table, in hundreds of the unit."""
    if not len(table):
        raise InputError(f"{table.file} has no place to measure a distance to. Check `until`.")
    return KDTree(positions(shapes_like(table, points), unit)).query(positions(points, unit))[0] / 100


def blocks(by_firm: list[Floats]) -> Floats:
    """(rows, firms, all columns) from each firm's own (rows, columns), with 0 in the columns of the others."""
    ends = np.cumsum([0, *(own.shape[1] for own in by_firm)])
    return np.stack([np.pad(own, [(0, 0), (ends[at], ends[-1] - ends[at + 1])]) for at, own in enumerate(by_firm)], 1)
