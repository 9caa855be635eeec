"""The two stages of budgeting (section 3.3.3): how many stores each market gets now, and at which of its sites.

With V_m(b) the value of b openings now in market m, given its later budgets, an allocation has the chance
∝ exp Σ_m V_m(b_m). With the choice inside each market, that is a logit over all sets of sites in the country.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from equilibrium.expansion.game import NEVER, NOBODY, ExpansionGame, Plan
from equilibrium.expansion.window import Oversize, Schedule, Window
from equilibrium.types import Floats, Ints


class Offer(NamedTuple):
    """What the firm whose turn it is could open in one market."""

    sites: Ints
    choices: Ints
    """(choices,): bit masks over `sites`."""
    values: Floats
    """(choices,), in units of the shock's scale."""


@dataclass(frozen=True, eq=False)
class BudgetChoice:
    """One period's choice, which is made market by market."""

    offers: list[Offer]
    budget: int
    ahead: Floats
    """(markets + 1, budget + 1): the expected best of spending exactly so much in the markets from this one on."""
    oversize: list[Oversize]

    def values(self, market: int, left: int) -> Floats:
        """(choices,): with the best use of what would be left; −inf where the budget rules a choice out."""
        offer = self.offers[market]
        rest = left - np.bitwise_count(offer.choices).astype(int)
        return offer.values + np.where(rest >= 0, self.ahead[market + 1, np.maximum(rest, 0)], -np.inf)


def turn_of(game: ExpansionGame, plan: Plan, period: int, *, allocate: bool) -> BudgetChoice:
    """Each market's budget is the plan's; or, to `allocate`, any that the firm's own allows."""
    window = Window(game, forecast(game, plan, period) if allocate else plan, period)
    budget = int(window.due.sum())

    def schedules(market: Ints) -> list[Schedule]:
        if allocate:
            return [window.schedule(market, now) for now in range(min(budget, len(market)) + 1)]
        return window.as_planned(market)

    markets, oversize = window.markets(np.full(len(window.sites), budget > 0) if allocate else window.due, schedules)
    offers = []
    for market in markets:
        games = [window.market_game(market, moves) for moves in schedules(market)]
        values = [one.values(game.weights)[one.tree.layer(1), window.mover, 0] for one in games]
        offers.append(
            Offer(window.sites[market], np.concatenate([one.choices for one in games]), np.concatenate(values))
        )
    ahead = np.full((len(offers) + 1, budget + 1), -np.inf)
    ahead[-1, 0] = 0.0
    for place, offer in reversed(list(enumerate(offers))):
        spent = np.bitwise_count(offer.choices)
        for stores in np.unique(spent).tolist():
            option = logsumexp(offer.values[spent == stores]) + ahead[place + 1, : budget + 1 - stores]
            ahead[place, stores:] = np.logaddexp(ahead[place, stores:], option)
    return BudgetChoice(offers, budget, ahead, oversize)


def forecast(game: ExpansionGame, plan: Plan, period: int) -> Plan:
    """Where budgets are expected to go: move by move, to the sites in view that would add most by themselves."""
    owners, vacant = plan.owners(period), game.in_view(plan, period)
    periods = np.where(owners == NOBODY, NEVER, plan.period)
    for when in range(period, period + game.window + 1):
        if game.budgets[when] and len(vacant):
            order = np.argsort(-game.entry_values(owners, period, when % 2, vacant), kind="stable")
            taken, vacant = np.split(vacant[order], [game.budgets[when]])
            owners[taken], periods[taken] = when % 2, when
    return Plan(owners, periods)


def carry_out(plan: Plan, period: int, market: Ints, opened: Ints) -> None:
    """Enter openings in the plan. A site that was due and is passed over takes the place of one that opens early."""
    passed = np.setdiff1d(market[plan.period[market] == period], opened)
    early = opened[plan.period[opened] != period]
    plan.firm[passed], plan.period[passed] = plan.firm[early[: len(passed)]], plan.period[early[: len(passed)]]
    plan.firm[opened], plan.period[opened] = period % 2, period
