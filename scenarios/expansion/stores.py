"""The two chains' stores and centres, the vacant sites, and the budgets that the openings imply."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from abm.expansion.results import Calendar
from abm.market.polygon import Market
from equilibrium.errors import InputError, blame, note
from equilibrium.expansion.game import NEVER, NOBODY, Plan
from equilibrium.types import Bools, Floats, Ints
from scenarios.city.columns import Columns, Source
from scenarios.city.geography.placement import placed
from scenarios.city.geography.sites import build_sites, sites_of, without_copies
from scenarios.city.outlets import opening_months
from scenarios.city.schema import SiteSection
from scenarios.expansion.schema import ExpansionFile
from scenarios.reading.layers import Layers
from scenarios.reading.toml import entry


@dataclass(frozen=True, eq=False)
class Stores:
    """The first firm's, the second's, and then the vacant sites."""

    points: gpd.GeoSeries
    """Indexed by name."""
    month: Ints
    plan: Plan
    columns: Columns

    def take(self, kept: Bools) -> "Stores":
        """Some of them."""
        return Stores(
            self.points[kept], self.month[kept], Plan(*(part[kept] for part in self.plan)), self.columns.take(kept)
        )


def read_stores(settings: ExpansionFile, calendar: Calendar, market: Market, people: Floats, layers: Layers) -> Stores:
    """Each row is a site of its own."""
    parts, tables = [], []
    for number, firm in enumerate(settings.firms):
        with blame(entry("firms", number, firm.name)):
            tables.append(table := without_copies(layers.points(firm.stores)))
            month = opening_months(table, firm.date_column, firm.date_order)
            sites = sites_of(table, SiteSection(file=firm.stores, name_column=firm.name_column, firm=firm.name), market)
        parts.append(sites.assign(owner=number, month=month, period=calendar.period_of(month, number)))
    if settings.sites:
        vacant, _ = build_sites(settings.sites, market, people, layers)
        if (vacant["firm"] != "").any():
            raise InputError(
                "sites: these are vacant sites. Set `firm_column = false`, or list stores under [[firms]]."
            )
        parts.append(vacant.assign(owner=NOBODY, month=NEVER, period=NEVER))
    sites = pd.concat(parts)
    shared = sites.index.duplicated(keep=False) & (sites["owner"] != NOBODY)
    names = [
        f"{name} ({firm})" if twice else name
        for name, firm, twice in zip(sites.index, sites["firm"], shared, strict=True)
    ]
    place, firm_of = np.arange(len(sites)), sites["owner"].to_numpy()
    sources = [
        Source(table, np.where(firm_of == at, place - at * len(tables[0]), -1)) for at, table in enumerate(tables)
    ]
    plan = Plan(firm_of, sites["period"].to_numpy())
    return Stores(sites.geometry.set_axis(names), sites["month"].to_numpy(), plan, Columns("site", names, sources))


def read_centres(settings: ExpansionFile, calendar: Calendar, market: Market, layers: Layers) -> gpd.GeoDataFrame:
    """Without a `centre_date_column`, they are all open from the start."""
    parts = [
        gpd.GeoDataFrame({"firm": pd.Series(dtype=object), "period": np.zeros(0, int)}, geometry=[], crs=market.crs)
    ]
    for number, firm in enumerate(settings.firms):
        if not firm.centres:
            note(f'"{firm.name}" has no `centres`, so it has no cost of distribution.')
            continue
        with blame(entry("firms", number, firm.name) + ".centres"):
            period = np.zeros(len(table := layers.points(firm.centres)), int)
            if firm.centre_date_column:
                period = calendar.period_of(opening_months(table, firm.centre_date_column, firm.date_order))
            if period.min() > 0:
                first = calendar.date_of(int(period.min()))
                raise InputError(f"the first opens in {first}, after the start. Add one, or move game.first_year.")
            parts.append(gpd.GeoDataFrame({"firm": firm.name, "period": period}, geometry=placed(table, market).array))
    return pd.concat(parts, ignore_index=True)


def budgets_of(settings: ExpansionFile, calendar: Calendar, stores: Stores) -> Ints:
    """(periods + window,): the firm's `budget`, or else its observed openings."""
    period, length = stores.plan.period, calendar.periods + settings.game.window
    observed = np.bincount(period[(period >= 0) & (period < length)], minlength=length)
    limit = np.resize([-1 if firm.budget is None else firm.budget for firm in settings.firms], length)
    if settings.game.budgets == "observed" and (over := (limit >= 0) & (observed > limit))[: calendar.periods].any():
        when = int(over.argmax())
        raise InputError(
            f"{entry('firms', when % 2, settings.firms[when % 2].name)}.budget: {observed[when]} stores open in the "
            f"round of {calendar.date_of(when)}, among them {stores.columns.listed(period == when)}, but the budget "
            f'is {limit[when]}. Raise it, remove it, or set game.budgets = "allocated".'
        )
    return np.where(limit >= 0, limit, observed)


def count_openings(settings: ExpansionFile, calendar: Calendar, plan: Plan) -> pd.DataFrame:
    """By firm: what became of every row of its file."""
    edges = [-NEVER, 0, calendar.periods, calendar.periods + settings.game.window, NEVER]
    counts = [np.histogram(plan.period[plan.firm == firm], edges)[0] for firm in range(2)]
    table = pd.DataFrame(counts, columns=["at_start", "in_play", "in_view_at_end", "later"])
    table.insert(0, "firm", [firm.name for firm in settings.firms])
    if later := table["later"].sum():
        last = calendar.date_of(edges[3] - 1)
        note(f"{later:,} stores open after the last window, which ends with the round of {last}. They play no part.")
    return table
