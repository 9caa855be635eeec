"""What an exact solve will take, known before it starts."""

import math
from pathlib import Path

import numba
import numpy as np
import psutil

from equilibrium.dynamic.exact.iteration import ANDERSON_DEPTH
from equilibrium.dynamic.game import DynamicGame
from equilibrium.dynamic.industry import Industry
from equilibrium.errors import InputError
from equilibrium.numerics.krylov import MOST_PRODUCTS

_PROGRAM_BYTES = 400e6
_MOST_SLOTS = 40  # past this, no machine's memory will do, and the counts need not be computed


def memory_needed(game: DynamicGame, strategies: int = 1) -> float:
    """Peak bytes: while the game is solved, or while the long run is found with so many strategies held."""
    if game.slots > _MOST_SLOTS:
        return math.inf
    actions, players = game.slots + game.players, game.players
    solving = actions + (2 * ANDERSON_DEPTH + 5) * players + 3
    afterwards = strategies * (2 * actions + players) + 2 * players + 22
    return _PROGRAM_BYTES + 8.0 * max(solving, afterwards) * game.states


def memory_for_newton(game: DynamicGame) -> float:
    """Peak bytes with Newton steps, which hold several actions-by-actions matrices for each state."""
    actions = game.slots + game.players
    return memory_needed(game) + 8.0 * (9 * actions**2 + MOST_PRODUCTS * game.players) * game.states


def seconds_needed(industry: Industry) -> float:
    """A rough time on this machine's cores, if best responses converge. benchmarks/exact.py checks it."""
    return work_needed(industry) / numba.get_num_threads()


def work_needed(industry: Industry) -> float:
    """The same on one core."""
    game, prices = industry.moves, industry.prices
    if game.slots > _MOST_SLOTS:
        return math.inf
    stores, cells = len(prices.site) - game.slots / 2, prices.population.shape[1]
    priced = len(np.unique(prices.priced_like)) / len(prices.population)
    options = np.diff(game.first_action)
    joints = float(np.prod(options))
    pricing = priced * stores * (1500 + 3.5 * cells)
    sweeps = 90 * (0.5 * game.players * joints + (200 if game.shocks == "normal" else 10) * options.sum())
    long_run = 12 * (100 + joints * (12 + 4 * len(game.transition)))
    return 1.4e-9 * game.states * (pricing + sweeps + long_run)


def memory_available() -> float:
    """The machine's memory, or a container's limit if that is lower."""
    total = float(psutil.virtual_memory().total)
    try:
        return min(total, float(Path("/sys/fs/cgroup/memory.max").read_text("ascii")))
    except (OSError, ValueError):
        return total


def check_fits(game: DynamicGame, strategies: int = 1) -> None:
    """Refuse a game that the exact solver cannot hold in memory, with so many strategies of it."""
    needed, available = memory_needed(game, strategies), memory_available()
    if needed > available:
        amount = f"about {needed / 1e9:,.0f} GB" if needed < 1e15 else "more than a million GB"
        fitting = game.slots - math.ceil(math.log2(needed / available)) if needed < 1e15 else 24
        raise InputError(
            f"firms.sites: the game has {game.slots} slots, so 2^{game.slots} networks. Solving it exactly takes "
            f"{amount} of memory, and this machine has {available / 1e9:,.0f} GB. List fewer `sites` for each firm, "
            f"about {fitting} in all (a firm with no such list may open at every site), "
            "or use the approximate solver."
        )
