"""The simulated mapping of Aguirregabiria and Vicentini (2006), equation 23.

    Γ_i(v)(a; n, d) = (1 / R) Σ_r Σ_{t=0..T} discount^t [profit_i + payoff_i + shock_i](t, r)

Player i takes action a in period 0, where its shock is left out. Every other choice is the best under v, given the
shocks of path r. All states share a path's draws, so one pass backwards values the path from every state at once.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from equilibrium.dynamic.exact.operators.moves import RuleTable, approval_chance, grant, move_payoff, rule_table
from equilibrium.dynamic.game import DynamicGame
from equilibrium.numerics.compiled import in_chunks, inlined, kernel
from equilibrium.types import Floats, Ints

_PATHS_PER_CHUNK = 64


@dataclass(frozen=True)
class Paths:
    """How many futures are simulated (R), of how many periods after the present one (T)."""

    count: int
    horizon: int
    seed: int


class _Draws(NamedTuple):
    shocks: Floats  # (paths, periods, 2, actions): for opening and for closing
    permits: Floats  # (paths, periods, actions)
    following: Ints  # (paths, periods, demand states): the next demand state after each


class SimulatedMapping:
    """Γ for one game and its `profit` (demand states, players, networks). Every call uses the same draws."""

    def __init__(self, game: DynamicGame, profit: Floats, paths: Paths) -> None:
        self._game, self._paths, self._rules = game, paths, rule_table(game)
        self._profit = np.ascontiguousarray(profit, dtype=float)

    def __call__(self, action_values: Floats) -> Floats:
        """Both are (demand states, networks, actions), and −inf where forbidden."""

        def work(start: int, stop: int) -> Floats:
            total, worth = np.zeros(action_values.shape), np.empty((2, *self._profit.shape))
            chosen, draws = np.zeros(self._game.players, np.int64), self._draw(start, stop)
            _add_paths(
                self._rules, float(self._game.discount), self._profit, action_values, draws, worth, chosen, total
            )
            return total

        total = sum(in_chunks(work, self._paths.count, _PATHS_PER_CHUNK))
        return np.where(action_values > -np.inf, total / self._paths.count, -np.inf)

    def _draw(self, start: int, stop: int) -> _Draws:
        game, rng = self._game, np.random.default_rng([self._paths.seed, start])
        shape, actions = (stop - start, self._paths.horizon + 1), len(game.action_slot)
        if game.shocks == "normal":
            shocks = rng.standard_normal((*shape, 2, actions))
            shocks[..., game.first_action[:-1]] = 0.0
        else:
            shocks = rng.gumbel(-np.euler_gamma, size=(*shape, 2, actions))
        thresholds = game.transition.cumsum(axis=1)[:, :-1]
        following = (rng.random((*shape, 1, 1)) >= thresholds).sum(axis=3)
        return _Draws(game.shock_scale * shocks, rng.random((*shape, actions)), following)


@inlined
def _shock(rules: RuleTable, shocks: Floats, action: int, network: int) -> float:
    return shocks[1 if network & rules.bit[action] else 0, action]


@inlined
def _choose(rules: RuleTable, values: Floats, shocks: Floats, permits: Floats, network: int, chosen: Ints) -> int:
    """Fill in each player's action, and return all their moves as a bit mask."""
    moves = 0
    for player in range(len(chosen)):
        best = -math.inf
        for action in range(rules.first_action[player], rules.first_action[player + 1]):
            worth = values[action] + _shock(rules, shocks, action, network)
            if worth > best and permits[action] < approval_chance(rules, action, network):
                best, chosen[player] = worth, action
        moves |= rules.bit[chosen[player]]
    return moves


@inlined
def _worth(
    rules: RuleTable, profit: Floats, later: Floats, discount: float, action: int, network: int, moves: int
) -> float:
    """What one player gets from now on, but for its present shock. `profit` and `later` are (networks,)."""
    granted = grant(rules, network, moves)
    payoff = move_payoff(rules, action, network) if granted & rules.bit[action] else 0.0
    after = network ^ granted
    return profit[after if rules.same_period else network] + payoff + discount * later[after]


@kernel
def _add_paths(
    rules: RuleTable,
    discount: float,
    profit: Floats,
    values: Floats,
    draws: _Draws,
    worth: Floats,
    chosen: Ints,
    total: Floats,
) -> None:
    periods = draws.shocks.shape[1]
    for path in range(len(draws.shocks)):
        worth[periods % 2] = 0.0
        for period in range(periods - 1, -1, -1):
            shocks, permits = draws.shocks[path, period], draws.permits[path, period]
            for state in range(len(profit)):
                now, later = worth[period % 2, state], worth[1 - period % 2, draws.following[path, period, state]]
                for network in range(profit.shape[2]):
                    moves = _choose(rules, values[state, network], shocks, permits, network, chosen)
                    for player in range(len(chosen)):
                        own, earned, future = chosen[player], profit[state, player], later[player]
                        if period:
                            gain = _worth(rules, earned, future, discount, own, network, moves)
                            now[player, network] = gain + _shock(rules, shocks, own, network)
                            continue
                        for action in range(rules.first_action[player], rules.first_action[player + 1]):
                            if values[state, network, action] > -math.inf:
                                tried = moves ^ rules.bit[own] ^ rules.bit[action]
                                gain = _worth(rules, earned, future, discount, action, network, tried)
                                total[state, network, action] += gain
