"""What an exact solve will take, known before it starts."""

import math
from pathlib import Path

import psutil

from equilibrium.dynamic.game import DynamicGame
from equilibrium.errors import InputError

_PROGRAM_BYTES = 400e6


def memory_needed(game: DynamicGame) -> float:
    """Peak bytes: two arrays by state and action, and several by state and player or by state alone."""
    if game.slots > 200:
        return math.inf
    per_state = 2 * (game.slots + game.players) + 6 * game.players + 14
    return _PROGRAM_BYTES + 8.0 * per_state * game.states


def memory_available() -> float:
    """The machine's memory, or a container's limit if that is lower."""
    total = float(psutil.virtual_memory().total)
    try:
        return min(total, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def check_fits(game: DynamicGame, strategies: int = 1) -> None:
    """Refuse a game that the exact solver cannot hold in memory, with so many strategies of it."""
    needed, available = _PROGRAM_BYTES + strategies * (memory_needed(game) - _PROGRAM_BYTES), memory_available()
    if needed > available:
        excess = math.log2(min(needed, 1e300) / available)
        amount = f"about {needed / 1e9:,.0f} GB" if needed < 1e15 else "more than a million GB"
        fitting = game.slots - math.ceil(excess) if needed < 1e15 else 24
        raise InputError(
            f"firms.sites: the game has {game.slots} slots, so 2^{game.slots} networks. Solving it exactly takes "
            f"{amount} of memory, and this machine has {available / 1e9:,.0f} GB. List fewer `sites` for each firm, "
            f"about {fitting} in all (a firm with no such list may open at every site)."
        )
