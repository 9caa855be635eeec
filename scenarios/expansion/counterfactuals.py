"""Preemption and closures, as tables by name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.errors import InputError, check_choice
from equilibrium.expansion.choices import observe
from equilibrium.expansion.counterfactuals import Deviation, deviation, entry_payoffs
from equilibrium.types import Progress
from scenarios.city.outlets import last_month
from scenarios.expansion.loading import LoadedExpansion
from scenarios.expansion.oversize import account_for

Found = tuple[dict[str, pd.DataFrame], dict[str, Any]]
"""Tables, and a summary."""

_LEAST_FALL = 1e-3  # in a probability, for a choice to count as preemptive


def period_at(loaded: LoadedExpansion, date: object, firm: int = 0) -> int:
    """A firm's move in the last round of a year, a quarter or a month."""
    calendar = loaded.territory.calendar
    if not 0 <= (period := int(calendar.period_of(last_month(date), firm))) < calendar.periods:
        raise InputError(
            f"The date {date} is outside the scenario's years, {calendar.first_year} to {calendar.last_year}."
        )
    return period


def preemption(loaded: LoadedExpansion, progress: Progress) -> Found:
    """The one-period deviation at every observed choice, and its sums for each firm."""
    territory = loaded.territory
    choices, names, firms = observe(territory.game, progress), territory.setting.sites.index, territory.setting.firms
    rows = [
        (
            choice.period,
            territory.calendar.date_of(choice.period),
            firms[choice.period % 2],
            "; ".join(names[choice.sites[territory.game.observed.period[choice.sites] == choice.period]]),
            len(choice.sites),
            *deviation(territory.game, choice),
        )
        for choice in choices.made
    ]
    table = pd.DataFrame(rows, columns=["period", "date", "firm", "site", "sites_in_market", *Deviation._fields])
    table["probability_change"] = table["probability_without_threat"] - table["probability"]
    table["joint_value_change"] = table["value_change"] + table["rival_value_change"]
    table["preemptive"] = (table["probability_change"] < -_LEAST_FALL).astype(bool)
    changes, sums = ["probability_change", "value_change", "rival_value_change", "joint_value_change"], []
    for firm in firms:
        own = table[table["firm"] == firm]
        means = own.loc[own["preemptive"], changes].mean()
        sums.append({"firm": firm, "choices": len(own), "preemptive": own["preemptive"].sum(), **means})
    summary = {"choices": len(table), "openings_without_a_choice": choices.forced}
    return {"preemption": table, "firms": pd.DataFrame(sums)}, summary | account_for(choices.oversize, territory)


def closures(loaded: LoadedExpansion, firm: str, stores: Sequence[str], date: object) -> Found:
    """Close each of a firm's stores by itself: the travel that it adds, and the subsidy that draws the rival."""
    territory, rates = loaded.territory, loaded.settings.closures
    game, firms, names = territory.game, territory.setting.firms, territory.setting.sites.index
    entrant = 1 - firms.index(check_choice("firm", firm, firms))
    period = period_at(loaded, territory.calendar.last_year if date is None else date, entrant)
    owners, when = game.observed.owners(period), territory.calendar.date_of(period)
    standing = names[owners == 1 - entrant]
    sites = names.get_indexer(
        [check_choice(f"store of {firm} in {when}", name, standing) for name in stores] or standing
    )
    if not len(sites) or not len(in_view := game.in_view(game.observed, period)):
        lack = "no vacant site is in view to compare with" if len(sites) else f'"{firm}" has no store'
        raise InputError(f"In {when}, {lack}. Choose another date.")
    payoffs, oversize = entry_payoffs(game, period)
    usual = float(np.median(payoffs)), float(np.median(game.entry_values(owners, period, entrant, in_view)))
    value = game.entry_values(owners, period, entrant, sites)
    customers, distance = game.demand.closing(game.pull(owners), sites, rates.outside_trip)
    table = pd.DataFrame(
        {
            "firm": firm,
            "site": names[sites],
            "entry_value": value,
            "subsidy": np.maximum(usual[0] - value, 0.0),
            "subsidy_without_preemption": np.maximum(usual[1] - value, 0.0),
            "customers": customers,
            "added_distance": distance,
            "added_per_customer": distance / np.where(customers > 0, customers, np.nan),
            "travel_loss": distance / rates.speed * rates.value_of_time * 2.0 * rates.trips / rates.household,
        }
    )
    summary: dict[str, Any] = {"date": when, "entrant": firms[entrant], "sites_in_view": len(in_view)}
    summary |= {"median_payoff": usual[0], "median_payoff_without_preemption": usual[1]}
    return {"closures": table}, summary | account_for(oversize, territory)
