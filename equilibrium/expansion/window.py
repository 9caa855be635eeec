"""What the firms see as a period begins: the sites in view, their markets, and each market's game."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from equilibrium.dynamic.game import unpack_all
from equilibrium.errors import InputError
from equilibrium.expansion.division.markets import divide, split_further
from equilibrium.expansion.division.overlap import Overlap
from equilibrium.expansion.game import ExpansionGame, Plan
from equilibrium.expansion.market import MarketGame
from equilibrium.expansion.tree import MAX_SITES, Move, count_branches, feasible, tree_of
from equilibrium.types import Bools, Floats, Ints

_NUMBERS_AT_ONCE = 1 << 17
Schedule = tuple[Move, ...]


class Oversize(NamedTuple):
    """A market that was too large to solve, and so was split further."""

    period: int
    sites: Ints
    parts: int
    largest_loss: float
    """The share of its revenue by which that misstates any of its sites."""


@dataclass(frozen=True, eq=False)
class Window:
    """A market is an array of positions in `sites`."""

    game: ExpansionGame
    plan: Plan
    period: int

    @property
    def mover(self) -> int:
        """Whose turn it is."""
        return self.period % 2

    @cached_property
    def sites(self) -> Ints:
        """Those in view."""
        return self.game.in_view(self.plan, self.period)

    @cached_property
    def due(self) -> Bools:
        """(sites in view,): the plan opens it now."""
        return self.plan.period[self.sites] == self.period

    @cached_property
    def reach(self) -> tuple[Ints, Overlap]:
        """The zones in reach of any site in view, and their overlap if each had a store of the firms' mean appeal."""
        game, shoppers = self.game, self.game.demand.shoppers
        pair, site = shoppers.pairs_of(self.sites)
        order = np.lexsort((shoppers.distance.data[pair], shoppers.distance.indices[pair]))
        pair, site = pair[order], site[order]
        zones, nearest, zone = np.unique(shoppers.distance.indices[pair], return_index=True, return_inverse=True)
        return zones, Overlap(
            zone=zone,
            site=site,
            pull=np.exp(game.appeal.mean()) * game.demand.access.data[pair],
            home=site[nearest],
            elsewhere=game.demand.total(game.pull(self.plan.owners(self.period)))[zones],
            spending=game.demand.spending[zones],
            price=np.ones(len(self.sites)),
        )

    def schedule(self, market: Ints, now: int | None = None, only: int | None = None) -> Schedule:
        """The market's budgets: the plan's, but for `now` in this period. With `only`, the other firm opens no more."""
        delays = Counter((self.plan.period[self.sites[market]] - self.period).tolist())
        moves = [Move(delay, (self.period + delay) % 2, stores) for delay, stores in sorted(delays.items())]
        later = [move for move in moves if 0 < move.delay <= self.game.window and only in (None, move.firm)]
        return feasible(len(market), [Move(0, self.mover, delays[0] if now is None else now), *later])

    def as_planned(self, market: Ints) -> list[Schedule]:
        """The one schedule that a market has if its budgets are the plan's."""
        return [self.schedule(market)]

    def markets(
        self, wanted: Bools, schedules: Callable[[Ints], Iterable[Schedule]]
    ) -> tuple[list[Ints], list[Oversize]]:
        """Those with a `wanted` site, each small enough under its `schedules`; and those that were split."""
        if not wanted.any():
            return [], []
        overlap = self.reach[1]

        def fits(market: Ints) -> bool:
            sizes = (count_branches(len(market), moves) for moves in schedules(market))
            return len(market) == 1 or (len(market) <= MAX_SITES and max(sizes) <= self.game.max_branches)

        label, found, oversize = divide(overlap, self.game.rule, wanted), [], []
        for market in [np.flatnonzero(label == number) for number in np.unique(label[wanted])]:
            if not (self.game.may_split or fits(market)):
                raise InputError(
                    f"In period {self.period}, a market of {len(market)} sites is too large to solve: the limits are "
                    f"{MAX_SITES} sites and game.max_branches, which is {self.game.max_branches:,}. Raise that or "
                    'game.tolerance, shorten game.window, or set game.too_large = "split".'
                )
            parts = [market] if fits(market) else split_further(overlap, market, fits)
            found += [part for part in parts if wanted[part].any()]
            if len(parts) > 1:
                for part in parts:
                    label[part] = label.max() + 1
                lost = np.abs(overlap.revenue - overlap.revenue_in(label)) / np.maximum(overlap.revenue, 1e-300)
                oversize.append(Oversize(self.period, self.sites[market], len(parts), float(lost[market].max())))
        return found, oversize

    def market_game(self, market: Ints, moves: Schedule) -> MarketGame:
        """A firm's profit takes in what its stores that are already open earn in the market's zones."""
        tree, delays = tree_of(len(market), moves), np.array([move.delay for move in moves])
        tails = self.game.tails(self.period, self.sites[market])[np.append(delays, -1)]
        flows = np.zeros((len(tree.held), 2, 3))
        held = np.array([unpack_all(masks, len(market)) for masks in tree.held.T], dtype=float)
        profit = self._added_profit(market, held)
        for move, span in enumerate(tails[:-1] - tails[1:]):
            layer = tree.layer(move + 1)
            flows[layer, :, 0] = span[0, 0] * profit[:, layer].T
            flows[layer, :, 1:] = -(held[:, layer] @ span[:, 1:].reshape(2, 2, -1).swapaxes(1, 2)).swapaxes(0, 1)
        return MarketGame(tree, self.game.discount**delays, flows)

    @cached_property
    def _earnings(self) -> Floats:
        return self.game.earnings(self.plan.owners(self.period))[:, self.reach[0]]

    def _added_profit(self, market: Ints, held: Floats) -> Floats:
        """(2, states), in money a year, from each firm's new stores (2, states, sites of the market)."""
        game, overlap = self.game, self.reach[1]
        zones = np.flatnonzero(np.isin(overlap.home, market))
        access = game.demand.access[self.sites[market]][:, self.reach[0][zones]].toarray()
        elsewhere, spending, kept = overlap.elsewhere[zones], overlap.spending[zones], self._earnings[:, zones]
        pull = held * np.exp(game.appeal)[:, None, None]
        earning, profit = pull * game.margin[:, None, self.sites[market]], np.empty(held.shape[:2])
        for start in range(0, held.shape[1], chunk := _NUMBERS_AT_ONCE // (len(zones) + 1) + 1):
            some = slice(start, start + chunk)
            spent = spending / (elsewhere + pull[:, some].sum(axis=0) @ access)
            profit[:, some] = kept @ spent.T + (earning[:, some] * (spent @ access.T)).sum(axis=2)
        return profit - profit[:, :1]
