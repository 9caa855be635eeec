"""Loading an expansion: from a path or an example's name to a checked `Territory`."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from abm.expansion.results import Calendar
from abm.expansion.territory import Territory
from abm.market.globe import METRES, positions
from abm.market.polygon import Market
from abm.market.setting import Setting
from equilibrium.errors import InputError, blame, note
from equilibrium.expansion.demand import (
    RevenueModel,
    RevenueParameters,
    Shoppers,
    choice_radius,
    distances_within,
    log_density,
)
from equilibrium.expansion.division.markets import Rule
from equilibrium.expansion.game import NEVER, ExpansionGame
from equilibrium.types import Floats
from scenarios import examples
from scenarios.city.columns import Columns
from scenarios.city.geography.market import build_market
from scenarios.city.geography.population import build_population
from scenarios.city.schema import PopulationSection
from scenarios.expansion.schema import (
    EXPANSION_FORMAT,
    OF_FIRMS,
    POWERS_OF_MILES,
    TRAITS,
    DemandSection,
    ExpansionFile,
)
from scenarios.expansion.stores import Stores, budgets_of, count_openings, read_centres, read_stores
from scenarios.reading.kinds import check_kind
from scenarios.reading.layers import Layers
from scenarios.reading.toml import Section, read_toml, validate

Part = TypeVar("Part", bound=Section)

OF_OUTSIDE = ("outside", "outside_by_density", "outside_by_density_squared", *(f"outside_by_{one}" for one in TRAITS))
_LARGEST_UTILITY = 200.0


@dataclass(frozen=True, eq=False, kw_only=True)
class LoadedExpansion:
    """A territory, and where it came from."""

    source: str
    path: Path
    settings: ExpansionFile
    """With every default filled in, in the market's unit of distance."""
    layers: Layers
    territory: Territory
    zones: Columns
    stores: Stores
    openings: pd.DataFrame

    @property
    def inputs(self) -> list[Path]:
        """Every file that was read."""
        return [self.path, *self.layers.read_so_far]

    @property
    def description(self) -> dict[str, Any]:
        """What a result folder records."""
        return {"scenario": {"source": self.source, **self.settings.model_dump(exclude_none=True)}}

    def with_game(self, **changes: Any) -> "LoadedExpansion":
        """With other fields in its game."""
        return replace(self, territory=replace(self.territory, game=replace(self.territory.game, **changes)))


def load_expansion(source: str | os.PathLike[str]) -> LoadedExpansion:
    """Read a scenario file, a folder that holds `scenario.toml`, or a bundled example."""
    check_kind(source, "expansion")
    path = examples.locate(source).absolute()
    with blame(os.fspath(source)):
        settings = _completed(validate(ExpansionFile, read_toml(path, EXPANSION_FORMAT)), path.stem)
        layers, rules = Layers(path.parent), settings.game
        states = [PopulationSection(name="people", column=settings.people.column, missing=settings.people.missing)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The market is so wide")  # here the flat map is only drawn
            market, zones = build_market(settings.market, states, layers)
        people = build_population(states, market, zones)[0]
        calendar = Calendar(rules.first_year, rules.last_year, rules.moves_per_year)
        stores = read_stores(settings, calendar, market, people, layers)
        openings, period = count_openings(settings, calendar, stores.plan), stores.plan.period
        has_sales = stores.month // 12 <= (settings.estimation.sales_year or 0)
        stores = stores.take((period < calendar.periods + rules.window) | (period == NEVER) | has_sales)
        centres = read_centres(settings, calendar, market, layers)
        names = tuple(firm.name for firm in settings.firms)
        territory = Territory(
            setting=Setting(name=settings.name or "", market=market, sites=stores.points, firms=names, slots=()),
            calendar=calendar,
            game=_game(settings, calendar, market, zones, people, stores, centres),
            centres=centres,
            allocate=rules.budgets == "allocated",
        )
    return LoadedExpansion(
        source=os.fspath(source), path=path, settings=settings, layers=layers, territory=territory, zones=zones,
        stores=stores, openings=openings,
    )  # fmt: skip


def tastes_of(demand: DemandSection) -> RevenueParameters:
    """As the solvers take them."""
    outside = np.array([getattr(demand, key) for key in OF_OUTSIDE])
    return RevenueParameters(demand.spending, demand.distance, demand.distance_by_density, outside)


def _completed(settings: ExpansionFile, name: str) -> ExpansionFile:
    unit = settings.market.distance_unit or "mi"

    def filled(section: Part, defaults: dict[str, float]) -> Part:
        values = {key: getattr(section, key) for key in POWERS_OF_MILES if hasattr(section, key)} | defaults
        mile = METRES["mi"] / METRES[unit]
        unset = {key: value * mile ** POWERS_OF_MILES.get(key, 0) for key, value in values.items()}
        return section.model_copy(update={key: unset[key] for key in unset.keys() - section.model_fields_set})

    return settings.model_copy(
        update={
            "name": settings.name or name,
            "market": settings.market.model_copy(update={"distance_unit": unit}),
            "demand": filled(settings.demand, {}),
            "closures": filled(settings.closures, {}),
            "firms": [filled(firm, defaults) for firm, defaults in zip(settings.firms, OF_FIRMS, strict=True)],
        }
    )


def _game(
    settings: ExpansionFile, calendar: Calendar, market: Market, zones: Columns, people: Floats, stores: Stores,
    centres: gpd.GeoDataFrame,
) -> ExpansionGame:  # fmt: skip
    def by_zone(key: str) -> Floats:
        with blame(f"people.{key}"):
            if isinstance(value := getattr(settings.people, key), str):
                return np.nan_to_num(zones.filled(value, None, people > 0))
        return np.full(len(people), value)

    wishes, rules, firms, unit = settings.demand, settings.game, settings.firms, market.distance_unit
    homes = positions(gpd.GeoSeries.from_xy(*market.points.T, crs=market.crs), unit)
    sites = positions(stores.points, unit)
    density = log_density(homes, homes, people, wishes.density_radius)
    radius = choice_radius(density, wishes.radius, wishes.least_radius, wishes.most_radius)
    traits = np.column_stack([by_zone(key) for key in TRAITS])
    demand = RevenueModel(Shoppers(people, density, traits, distances_within(sites, homes, radius)), tastes_of(wishes))
    appeal = np.array([firm.appeal + wishes.size * firm.size for firm in firms])
    _check_utilities(demand, appeal)
    if (unseen := np.diff(demand.access.indptr) == 0).any():
        note(f"No zone is in reach of {stores.columns.listed(unseen)}, so it has no revenue.")
    nearest = KDTree(homes[people > 0]).query(sites)[1]
    wage, rent = (by_zone(key)[people > 0][nearest] for key in ("wage", "rent"))
    budgets = budgets_of(settings, calendar, stores)
    return ExpansionGame(
        demand=demand,
        appeal=appeal,
        margin=np.array([firm.margin - firm.labour * wage - firm.land * rent for firm in firms]),
        density=log_density(sites, homes, people, wishes.density_radius),
        centre_distance=np.stack(
            [_to_centres(sites, centres[centres["firm"] == firm.name], unit, len(budgets)) for firm in firms], axis=1
        ),
        costs=np.array([[firm.distribution_cost, firm.fixed_cost] for firm in firms]),
        shock_scale=rules.shock_scale,
        discount=rules.discount ** (0.5 / rules.moves_per_year),
        periods_per_year=2 * rules.moves_per_year,
        window=rules.window,
        observed=stores.plan,
        budgets=budgets,
        rule=Rule(rules.tolerance, rules.restarts),
        max_branches=rules.max_branches,
        may_split=rules.too_large == "split",
    )


def _check_utilities(demand: RevenueModel, appeal: Floats) -> None:
    tastes, shoppers = demand.tastes, demand.shoppers
    if max(np.abs(shoppers.outside_features @ tastes.outside).max(), np.abs(appeal).max()) > _LARGEST_UTILITY:
        raise InputError(
            f"demand: a utility passes {_LARGEST_UTILITY:g}, so a number is in the wrong unit. Income is in thousands "
            "for each person, the other traits are shares, and `size` is near 1."
        )
    if (tastes.distance + tastes.distance_by_density * shoppers.density).max() > 0:
        raise InputError("demand: some zones would prefer farther stores. Lower `distance` or `distance_by_density`.")


def _to_centres(sites: Floats, centres: gpd.GeoDataFrame, unit: str, periods: int) -> Floats:
    """(periods, sites): the distance to the nearest that is open."""
    distance = np.full((periods, len(sites)), np.inf if len(centres) else 0.0)
    for place, period in zip(positions(centres.geometry, unit), centres["period"].clip(0), strict=True):
        np.minimum(distance[period:], np.linalg.norm(sites - place, axis=1), out=distance[period:])
    return distance
