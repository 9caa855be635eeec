"""The observed openings as choices in their markets, and the costs that make them likeliest (section 4.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from equilibrium.dynamic.game import pack
from equilibrium.errors import InputError
from equilibrium.expansion.game import ExpansionGame
from equilibrium.expansion.market import WEIGHTS, MarketGame
from equilibrium.expansion.window import Oversize, Window
from equilibrium.inference.likelihood import by_likelihood
from equilibrium.inference.result import Estimate, Request
from equilibrium.inference.scaled import Scaled
from equilibrium.numerics.compiled import in_chunks
from equilibrium.types import Floats, Ints, Progress, silent


class Choice(NamedTuple):
    """One market in one period."""

    period: int
    sites: Ints
    game: MarketGame
    taken: int
    """Which of `game.choices`."""


@dataclass(frozen=True, eq=False)
class ObservedChoices:
    """Every opening in the periods that are played is in a choice, or is `forced`."""

    made: list[Choice]
    forced: int
    """The openings in markets whose every site opened in that period, so that nothing was left to choose."""
    oversize: list[Oversize]

    def terms(self, weights: Floats, counts: Floats) -> tuple[Floats, Floats]:
        """Each choice's log chance, and its derivatives in the `weights`."""
        found, used = np.zeros((len(self.made), 1 + WEIGHTS)), np.flatnonzero(counts)

        def work(start: int, stop: int) -> None:
            for place in used[start:stop]:
                period, _, game, taken = self.made[place]
                values = game.values(weights, slopes=True)[:, period % 2]
                found[place] = values[1 + taken] - values[0]

        list(in_chunks(work, len(used), 128))
        return found[:, 0], found[:, 1:]


def observe(game: ExpansionGame, progress: Progress = silent) -> ObservedChoices:
    """Divide each period's window into markets, and set up the game of each in which a store opened."""
    made, forced, oversize = [], 0, []
    for period in range(game.periods):
        progress("Setting up each market's game", period / game.periods)
        window = Window(game, game.observed, period)
        markets, split = window.markets(window.due, window.as_planned)
        oversize += split
        for market in markets:
            if window.due[market].all():
                forced += len(market)
                continue
            played = window.market_game(market, window.schedule(market))
            taken = int(np.searchsorted(played.choices, pack(window.due[market])))
            made.append(Choice(period, window.sites[market], played, taken))
    progress("Setting up each market's game", 1.0)
    return ObservedChoices(made, forced, oversize)


def estimate_costs(choices: ObservedChoices, names: Sequence[str], request: Request) -> Estimate:
    """`names` are those of the shock's scale and of the four costs. Each market's game is solved at every trial."""
    if not choices.made:
        raise InputError("no opening left its firm a choice of sites in its market, so there is nothing to learn from.")
    scaled = Scaled(names, request)

    def terms(values: Floats, counts: Floats) -> tuple[Floats, Floats]:
        logs, scores = choices.terms(scaled.to_weights @ values, counts)
        return logs, scores @ scaled.to_weights

    found = scaled.in_money(by_likelihood(terms, names, np.zeros(WEIGHTS), len(choices.made), scaled.request))
    by_chance = -sum(np.log(len(choice.game.choices)) for choice in choices.made)
    index = float(1.0 - found.fit["log_likelihood"] / by_chance)
    return replace(found, method="nested maximum likelihood").with_fit(likelihood_ratio_index=index)
