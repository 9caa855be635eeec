"""What preemption is worth (section 5), and what it would take to fill a closed store's site (section 6)."""

from typing import NamedTuple

import numpy as np

from equilibrium.expansion.choices import Choice
from equilibrium.expansion.game import ExpansionGame
from equilibrium.expansion.window import Oversize, Window
from equilibrium.types import Floats


class Deviation(NamedTuple):
    """One observed choice, in equilibrium and with the rival kept from its sites for one move. Values are in money."""

    probability: float
    probability_without_threat: float
    value_change: float
    rival_value_change: float
    rival_entry_if_absent: float
    """If instead the firm keeps from the sites now: the chance that the rival takes one at its next move."""
    rival_gain_if_absent: float


def deviation(game: ExpansionGame, choice: Choice) -> Deviation:
    """The rival is kept off at its next move in the market. Where too few others are left, it takes the fewest."""
    market, mover = choice.game, choice.period % 2
    sites, usual = int(market.choices[choice.taken]), market.values(game.weights)
    chance = float(market.chances(usual)[choice.taken])
    if not len(answers := np.flatnonzero(market.tree.mover != mover)):
        return Deviation(chance, chance, 0.0, 0.0, 0.0, 0.0)
    answer = int(answers[0])
    safe = market.values(game.weights, market.barring(answer, sites))
    absent = market.values(game.weights, barred := market.barring(0, sites))
    lost = market.tree.held[market.tree.layer(answer + 1), 1 - mover] & sites > 0
    change, gain = (game.shock_scale * (values - usual)[0, :, 0] for values in (safe, absent))
    return Deviation(
        chance,
        float(market.chances(safe)[choice.taken]),
        float(change[mover]),
        float(change[1 - mover]),
        float(market.chances(absent, answer, barred) @ lost),
        float(gain[1 - mover]),
    )


def entry_payoffs(game: ExpansionGame, period: int) -> tuple[Floats, list[Oversize]]:
    """(sites in view,): what one store at each, opened now, adds to the value of the firm whose turn it is.

    The rival keeps its budgets, so this takes in the gain from keeping it out.
    """
    window = Window(game, game.observed, period)
    payoffs, rival = np.zeros(len(window.sites)), 1 - window.mover
    markets, oversize = window.markets(
        np.ones(len(payoffs), bool), lambda market: [window.schedule(market, now, rival) for now in (0, 1)]
    )
    for market in markets:
        idle, entering = (
            window.market_game(market, window.schedule(market, now, rival)).values(game.weights)[:, window.mover, 0]
            for now in (0, 1)
        )
        payoffs[market] = game.shock_scale * (entering[1 : 1 + len(market)] - idle[0])
    return payoffs, oversize
