"""What the residents of each zone get at given prices."""

import math

import numpy as np

from equilibrium.compiled import kernel
from equilibrium.elementary import log
from equilibrium.prices.bertrand import Bertrand, Outcomes
from equilibrium.prices.demand import Demand
from equilibrium.prices.markups import Tables
from equilibrium.types import Bools, Floats, Ints

BY_ZONE = ("people", "consumer_surplus", "travel_cost", "demand", "revenue", "concentrated_demand")
"""The last is demand times its concentration, Σ (owner's share of the purchases)², taken cell by cell."""


def sum_over_zones(bertrand: Bertrand, outcomes: Outcomes, demand_state: int, cell_zone: Ints, zones: int) -> Floats:
    """(networks, `BY_ZONE`, zones): totals for the people who live in each zone."""
    people = bertrand.game.population[demand_state]
    totals = np.zeros((len(outcomes.price), len(BY_ZONE), zones))
    in_range, work = np.zeros(len(totals), dtype=bool), np.empty((len(BY_ZONE) + 1, len(people)))
    _sum_over_zones(bertrand.tables, outcomes.is_open, outcomes.price, people, cell_zone, work, totals, in_range)
    for row in np.flatnonzero(~in_range).tolist():
        by_cell = _per_person(bertrand.demand(outcomes, demand_state, row))
        totals[row] = [np.bincount(cell_zone, people * values, zones) for values in by_cell]
    return totals


def _per_person(demand: Demand) -> list[Floats]:
    """The same in logarithms, for where the kernel's exponentials run out of range."""
    shares = demand.shares
    buying, squares = shares.sum(axis=0), (shares * (demand.same_owner @ shares)).sum(axis=0)
    travel, concentrated = (shares * demand.trip_cost).sum(axis=0), squares / np.maximum(buying, 1e-300)
    return [np.ones(len(buying)), demand.cell_surplus, travel, buying, demand.price @ shares, concentrated]


@kernel
def _sum_over_zones(
    tables: Tables,
    is_open: Bools,
    price: Floats,
    people: Floats,
    cell_zone: Ints,
    work: Floats,
    totals: Floats,
    in_range: Bools,
) -> None:
    for network in range(len(is_open)):
        in_range[network] = _fill_cells(tables, is_open[network], price[network], work)
        for measure in range(totals.shape[1]):
            by_cell, by_zone = work[measure], totals[network, measure]
            for z in range(len(people)):
                by_zone[np.uint64(cell_zone[z])] += people[z] * by_cell[z]


@kernel
def _fill_cells(tables: Tables, is_open: Bools, price: Floats, work: Floats) -> bool:
    """Put `BY_ZONE` per person in the rows of `work`. False if no store is open, or a sum is out of range."""
    one, surplus, travel, buying, spent, squares, own = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    for z in range(len(one)):
        travel[z] = buying[z] = spent[z] = squares[z] = 0.0
    owner = -1
    for store in tables.by_owner:
        if not is_open[store]:
            continue
        if tables.owner[store] != owner:
            owner = tables.owner[store]
            for z in range(len(one)):
                own[z] = 0.0
        paid, pull = price[store], math.exp((tables.appeal[store] - price[store]) / tables.mu)
        access, trip = tables.access[tables.site[store]], tables.travel_cost[tables.site[store]]
        for z in range(len(one)):
            weight = pull * access[z]
            travel[z] += weight * trip[z]
            spent[z] += weight * paid
        for z in range(len(one)):
            weight = pull * access[z]
            buying[z] += weight
            squares[z] += weight * (2.0 * own[z] + weight)
            own[z] += weight
    outside, offset, extremes = tables.outside_pull, tables.surplus_offset, 0.0
    for z in range(len(one)):
        own[z] = outside[z] + buying[z]
        extremes += 1.0 / own[z] + buying[z]
        surplus[z] = tables.mu * log(own[z]) + offset[z]
    for z in range(len(one)):
        squares[z] /= max(buying[z], 1e-300)
    for row in range(2, 6):
        by_cell = work[row]
        for z in range(len(one)):
            by_cell[z] /= own[z]
    for z in range(len(one)):
        one[z] = 1.0
    return owner >= 0 and extremes < 1e100
