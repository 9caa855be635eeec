"""Markets as the rows of a table, with each firm's stores counted in them."""

from collections.abc import Sequence
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from abm.market.globe import positions
from equilibrium.errors import InputError, blame, note
from equilibrium.inference.identification import check_varies
from equilibrium.types import Bools, Floats, Ints
from equilibrium.wording import number
from scenarios.city.columns import Columns, identifiers
from scenarios.fitting.estimation.places import covariate, distance_to, open_by, shapes_like
from scenarios.fitting.estimation.schema import CountedChain, OfCounts
from scenarios.reading.layers import Layers
from scenarios.reading.shapes.kinds import refuse_blanks
from scenarios.reading.toml import entry


class Markets:
    """Coordinates are needed only to count stores from a file, or for distances."""

    def __init__(self, settings: OfCounts, layers: Layers) -> None:
        self._settings, self._layers = settings, layers
        with blame("markets"):
            self._table = table = layers.table(settings.markets)
            self.names = identifiers(table, settings.name_column)
        self.columns = Columns.of_zones(table, self.names)

    @cached_property
    def shapes(self) -> gpd.GeoSeries:
        """Points or polygons."""
        table = self._layers.zones(self._settings.markets)
        refuse_blanks(table)
        return table.shapes

    @cached_property
    def positions(self) -> Floats:
        """In which straight lines are distances."""
        return positions(self.shapes.representative_point(), self._settings.distance_unit)

    def covariates(self, names: Sequence[str], firm: CountedChain | None = None) -> tuple[list[str], Floats]:
        """Their names and values (markets, covariates), with a firm's own and its distance to a centre."""
        names = [*names, *(firm.covariates if firm else ())]
        with blame("covariates"):
            values = [covariate(self.columns, name) for name in names]
        if firm and firm.centres:
            centres = open_by(firm.centres, firm, self._settings, self._layers)
            values.append(distance_to(centres, self.shapes.representative_point(), self._settings.distance_unit))
            names.append("centre_distance")
        return names, np.reshape(values, (len(names), len(self.names))).T

    def counts(self) -> Ints:
        """(markets, firms)"""
        found = []
        for position, firm in enumerate(self._settings.firms):
            with blame(entry("firms", position, firm.name)):
                found.append(self._located(firm) if firm.stores else self._counted(firm.column or firm.name))
        return np.column_stack(found)

    def presence(self) -> Bools:
        """(markets, firms): whether a firm has any store."""
        counts = self.counts()
        for firm, own in zip(self._settings.firms, counts.T, strict=True):
            check_varies(own > 0, f'Whether "{firm.name}" has a store')
            if (own > 1).any():
                note(f'"{firm.name}" has several stores in {(own > 1).sum():,} markets. The model counts them as one.')
        return counts > 0

    def with_counts(self, counts: np.ndarray, columns: Sequence[str] = ()) -> pd.DataFrame:
        """The table, with these counts (markets, columns) in the firms' columns or in others."""
        columns = columns or [firm.column or firm.name for firm in self._settings.firms]
        headers = [self._table.find(column) or column for column in columns]
        return self._table.frame.reset_index(drop=True).assign(**dict(zip(headers, counts.T.astype(int), strict=True)))

    def _counted(self, column: str) -> Ints:
        values = self._table.numbers(column)
        wrong = ~(values >= 0) | (values != np.round(values))
        self._table.refuse(wrong, column, "Give a whole number of stores, 0 or more.")
        return values.astype(int)

    def _located(self, firm: CountedChain) -> Ints:
        """In the polygon that holds it, or at the nearest point."""
        assert firm.stores
        table, unit = open_by(firm.stores, firm, self._settings, self._layers), self._settings.distance_unit
        points, market = shapes_like(table, self.shapes), np.full(len(table), -1)
        if (self.shapes.geom_type != "Point").all():
            store, holding = self.shapes.sindex.query(points.to_numpy(), predicate="intersects")
            market[store], reason = holding, "lies in no market."
        elif radius := self._settings.market_radius:
            distance, nearest = KDTree(self.positions).query(positions(points, unit))
            market = np.where(distance <= radius, nearest, -1)
            far = number(distance[market.argmin()] if len(table) else 0.0)
            reason = f"lies {far} {unit} from the nearest market, past `market_radius`."
        else:
            raise InputError(
                "the markets are points, so give `market_radius`: how far a store may lie from the nearest."
            )
        if (market < 0).any():
            raise InputError(
                f"{table.file}: the store in {table.rows(market < 0)} {reason} Correct it, or use `where`."
            )
        return np.bincount(market, minlength=len(self.names))
