"""The price equilibrium of every state."""

from dataclasses import dataclass

import numpy as np

from equilibrium.dynamic.game import unpack_all
from equilibrium.industry import Industry, sum_by
from equilibrium.numerics.checkpoints import FORGETFUL, Checkpoints
from equilibrium.numerics.compiled import in_chunks
from equilibrium.types import Bools, Floats, Progress, silent


@dataclass(frozen=True, eq=False)
class PriceTable:
    """Per period, in money. It does not depend on fixed costs, entry costs, shocks or the discount factor."""

    earnings: Floats
    """(demand states, players, networks): variable profit after sales taxes."""
    variable_profit: Floats
    """(demand states, networks), of all firms, before tax."""
    consumer_surplus: Floats
    travel_cost: Floats


def price_every_state(
    industry: Industry, progress: Progress = silent, checkpoints: Checkpoints = FORGETFUL
) -> PriceTable:
    """Solve the price game in each state. Demand states that differ only in size share one solution."""
    game, players, networks = industry.prices, industry.moves.players, 1 << industry.moves.slots
    earnings = np.zeros((len(game.population), players, networks))
    totals, resumed = np.zeros((3, len(game.population), networks)), 0
    if saved := checkpoints.load("prices"):
        earnings, totals, resumed = saved["earnings"], saved["totals"], int(saved["done"])

    def work(start: int, stop: int) -> int:
        start, stop = resumed + start, resumed + stop
        is_open = stores_in(industry, start, stop)
        for priced in np.unique(game.priced_like):
            found = industry.bertrand.solve(is_open, priced)
            earned = sum_by(found.variable_profit - found.sales_tax, game.owner, players).T
            summed = np.array([found.variable_profit.sum(axis=1), found.consumer_surplus, found.travel_cost])
            for state in np.flatnonzero(game.priced_like == priced):
                growth = game.market_size[state] / game.market_size[priced]
                earnings[state, :, start:stop] = growth * earned
                totals[:, state, start:stop] = growth * summed
        return stop

    done = resumed
    with checkpoints.keeping(
        "prices", lambda: {"earnings": earnings, "totals": totals, "done": np.array(done)}
    ) as tick:
        for done in in_chunks(work, networks - resumed, min(1024, max(64, networks // 8))):
            progress("Pricing every network", done / networks)
            tick()
    return PriceTable(earnings, *totals)


def profit_table(industry: Industry, table: PriceTable) -> Floats:
    """(demand states, players, networks): each player's profit in a period, before it opens or closes a store."""
    profit = table.earnings.copy()

    def work(start: int, stop: int) -> None:
        is_open = stores_in(industry, start, stop)
        net_cost = industry.fixed_costs(is_open) - is_open * industry.operating_transfer
        profit[:, :, start:stop] -= sum_by(net_cost, industry.prices.owner, industry.moves.players).T

    list(in_chunks(work, profit.shape[2], 8192))
    return profit


def owner_profit(industry: Industry, owner: int) -> Floats:
    """(demand states, networks): the profit in a period of an owner that is not a player, which no table keeps."""
    own, profit = industry.prices.owner == owner, np.zeros((len(industry.prices.population), 1 << industry.moves.slots))

    def work(start: int, stop: int) -> None:
        for state in range(len(profit)):
            found = industry.bertrand.solve(stores_in(industry, start, stop), state)
            *_, variable_profit, fixed_costs, public_spending = industry.operating_accounts(found)
            profit[state, start:stop] = (variable_profit - fixed_costs + public_spending)[:, own].sum(axis=1)

    if own.any():
        list(in_chunks(work, profit.shape[1], 512))
    return profit


def stores_in(industry: Industry, start: int, stop: int) -> Bools:
    """(networks, stores): the open stores in a range of networks."""
    return industry.open_stores(unpack_all(np.arange(start, stop), industry.moves.slots))
