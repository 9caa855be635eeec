"""The Bellman operator of all players at once, without a transition matrix.

    v_i(a; n, d) = profit_i(n, d) + payoff_i(a) + Σ_b P_−i(b | n, d) C_i(n XOR a XOR b, d)
    C_i(n, d) = discount * Σ_e transition(d, e) V_i(n, e)
    V_i(n, d) = E max_a [v_i(a; n, d) + shock_a]

Values are (demand states, players, networks); probabilities and action values are (demand states, networks, actions).
"""

import math
from typing import NamedTuple

import numpy as np

from equilibrium.compiled import in_chunks, inlined, kernel
from equilibrium.dynamic.game import DynamicGame
from equilibrium.dynamic.shocks import Shocks, ShockScratch, choose, make_shock_scratch, make_shocks
from equilibrium.exact.moves import Rules, approval_chance, grant, joint_chances, make_rules, move_payoff
from equilibrium.types import Floats

_LOOKUPS_PER_CHUNK = 1 << 21  # a few milliseconds, which dwarfs the cost of handing a chunk to a thread


class _Scratch(NamedTuple):
    chances: Floats  # (combinations of rivals' actions,)
    values: Floats  # (actions,)
    approval: Floats
    response: Floats
    shocks: ShockScratch


class Bellman:
    """Applies the operator for one game and its `profit` table (demand states, players, networks)."""

    def __init__(self, game: DynamicGame, profit: Floats) -> None:
        self.game = game
        self.profit = profit
        self.rules = make_rules(game)
        self.shocks = make_shocks(game.shocks, game.shock_scale)
        self._networks = 1 << game.slots
        self._joints = int(np.diff(self.rules.first_joint).max())
        lookups = (self._joints + 200) * max(1, game.players)
        self._chunk = 1 << max(4, (_LOOKUPS_PER_CHUNK // lookups).bit_length() - 1)

    def continuation(self, values: Floats) -> Floats:
        """C, from V."""
        transition = self.game.discount * self.game.transition
        return values * transition[0, 0] if len(values) == 1 else np.einsum("de,eik->dik", transition, values)

    def sweep(self, values: Floats, probabilities: Floats, step: float) -> tuple[Floats, float]:
        """Move `probabilities` in place, by the share `step` of the way to the players' responses.

        Returns the new values, and the largest gap that stood between a probability and its response.
        """
        continuation, updated = self.continuation(values), np.empty_like(values)

        def work(start: int, stop: int) -> float:
            scratch = self._scratch()
            return _sweep(
                self.rules, self.shocks, scratch, self.profit, continuation, probabilities, updated, step, start, stop
            )

        return updated, float(np.max(list(in_chunks(work, self._networks, self._chunk))))

    def action_values(self, values: Floats, probabilities: Floats) -> Floats:
        """v, given V and the rivals' probabilities; −inf for forbidden actions."""
        continuation, result = self.continuation(values), np.empty_like(probabilities)

        def work(start: int, stop: int) -> None:
            _fill_values(self.rules, self._scratch(), self.profit, continuation, probabilities, result, start, stop)

        list(in_chunks(work, self._networks, self._chunk))
        return result

    def respond(self, action_values: Floats, probabilities: Floats) -> Floats:
        """Fill `probabilities` from v, and return V."""
        values = np.empty((len(action_values), self.game.players, self._networks))

        def work(start: int, stop: int) -> None:
            _fill_choices(self.rules, self.shocks, self._scratch(), action_values, probabilities, values, start, stop)

        list(in_chunks(work, self._networks, self._chunk))
        return values

    def _scratch(self) -> _Scratch:
        actions = len(self.rules.bit)
        values, approval, response = np.ones((3, actions))
        return _Scratch(np.zeros(self._joints), values, approval, response, make_shock_scratch(actions))


@kernel
def _value_actions(
    rules: Rules, chances: Floats, profit: Floats, future: Floats, current: Floats, network: int, values: Floats
) -> None:
    """Fill `values` (actions,) in one state. `profit` and `future` are (players, networks), `current` (actions,)."""
    for player in range(len(profit)):
        rival_bits = rules.joint_bits[joint_chances(rules, current, player, chances)]
        own_future = future[player]
        for action in range(rules.first_action[player], rules.first_action[player + 1]):
            payoff, bit = move_payoff(rules, action, network), rules.bit[action]
            expected = 0.0
            if payoff == -math.inf:
                pass
            elif len(rules.slot_too_close):
                for joint in range(len(rival_bits)):
                    moves = grant(rules, network, bit | rival_bits[joint])
                    refund = payoff if bit & ~moves else 0.0
                    expected += chances[joint] * (own_future[network ^ moves] - refund)
            else:
                moved = network ^ bit
                for joint in range(len(rival_bits)):
                    expected += chances[joint] * own_future[np.uint64(moved ^ rival_bits[joint])]
            values[action] = profit[player, network] + payoff + expected


@kernel
def _choose_actions(
    rules: Rules, shocks: Shocks, work: _Scratch, values: Floats, network: int, response: Floats, best: Floats
) -> None:
    """Fill `response` (actions,) and the state's column of `best` (players, networks) from the actions' values."""
    for action in range(len(values)):
        work.approval[action] = approval_chance(rules, action, network)
    for player in range(len(best)):
        own = slice(rules.first_action[player], rules.first_action[player + 1])
        best[player, network] = choose(shocks, work.shocks, values[own], work.approval[own], response[own])


@inlined
def _move_towards(current: Floats, response: Floats, step: float) -> float:
    gap = 0.0
    for action in range(len(current)):
        gap = max(gap, abs(response[action] - current[action]))
        current[action] = (1.0 - step) * current[action] + step * response[action]
    return gap


@kernel
def _sweep(
    rules: Rules,
    shocks: Shocks,
    work: _Scratch,
    profit: Floats,
    continuation: Floats,
    probabilities: Floats,
    updated: Floats,
    step: float,
    start: int,
    stop: int,
) -> float:
    gap = 0.0
    for state in range(len(profit)):
        for network in range(start, stop):
            current = probabilities[state, network]
            _value_actions(rules, work.chances, profit[state], continuation[state], current, network, work.values)
            _choose_actions(rules, shocks, work, work.values, network, work.response, updated[state])
            gap = max(gap, _move_towards(current, work.response, step))
    return gap


@kernel
def _fill_values(
    rules: Rules,
    work: _Scratch,
    profit: Floats,
    continuation: Floats,
    probabilities: Floats,
    result: Floats,
    start: int,
    stop: int,
) -> None:
    for state in range(len(profit)):
        for network in range(start, stop):
            current, values = probabilities[state, network], result[state, network]
            _value_actions(rules, work.chances, profit[state], continuation[state], current, network, values)


@kernel
def _fill_choices(
    rules: Rules,
    shocks: Shocks,
    work: _Scratch,
    action_values: Floats,
    probabilities: Floats,
    values: Floats,
    start: int,
    stop: int,
) -> None:
    for state in range(len(values)):
        for network in range(start, stop):
            response = probabilities[state, network]
            _choose_actions(rules, shocks, work, action_values[state, network], network, response, values[state])
