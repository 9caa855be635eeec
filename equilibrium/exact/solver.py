"""The exact Markov-perfect equilibrium."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equilibrium.dynamic.game import DynamicGame, pack_all
from equilibrium.dynamic.strategy import Choices, States
from equilibrium.errors import SolverError
from equilibrium.exact.bellman import Bellman
from equilibrium.exact.iteration import action_values_of, best_response_gap, iterate, nobody_moves
from equilibrium.types import Floats, Network, Progress, silent

MAX_RESIDUAL = 1e-8


@dataclass(frozen=True, eq=False)
class ExactStrategy:
    """A `Strategy` that lists the value of every action in every state."""

    game: DynamicGame
    action_values: Floats
    """(demand states, networks, actions); −inf where forbidden."""

    @cached_property
    def _response(self) -> tuple[Floats, Floats]:
        probabilities = np.empty_like(self.action_values)
        values = Bellman(self.game, np.empty((0, 0, 0))).respond(self.action_values, probabilities)
        return values, probabilities

    @property
    def values(self) -> Floats:
        """(demand states, players, networks): expected discounted profit and private shocks."""
        return self._response[0]

    @property
    def probabilities(self) -> Floats:
        """(demand states, networks, actions)"""
        return self._response[1]

    def choices(self, player: int, network: Network, demand_state: int) -> Choices:
        """The values and probabilities of a player's actions."""
        where = demand_state, network, self.game.actions_of(player)
        return Choices(self.action_values[where].copy(), self.probabilities[where].copy())

    def value_actions(self, states: States) -> Floats:
        """(states, actions)"""
        return self.action_values[states.demand_state, pack_all(states.filled)]

    @cached_property
    def expected_shocks(self) -> Floats:
        """(demand states, players, networks): the mean shock of the chosen action, V − Σ_a P_a v_a."""
        shocks = np.zeros_like(self.values)
        for player in range(self.game.players):
            for action in range(*self.game.first_action[player : player + 2]):
                chance, value = self.probabilities[:, :, action], self.action_values[:, :, action]
                shocks[:, player] += chance * np.where(chance > 0, self.values[:, player] - value, 0.0)
        return shocks


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A strategy that has been checked to be an equilibrium, and how it was found."""

    strategy: ExactStrategy
    residual: float
    """The largest gap between a choice probability and the best response to the other players' strategies."""
    sweeps: int
    method: str


def solve_game(game: DynamicGame, profit: Floats, progress: Progress = silent) -> Equilibrium:
    """Solve a game in which the players earn `profit` (demand states, players, networks) each period."""
    bellman = Bellman(game, profit)
    guess = nobody_moves(bellman)
    for step in (1.0, 0.5, 0.2):
        if iterate(bellman, guess, step, lambda done: progress("Solving the game", done)):
            method = "best responses" if step == 1.0 else "damped best responses"
            break
    else:
        raise SolverError(
            f"The firms' best responses still cycle after {guess.sweeps:,} sweeps, so no equilibrium was found. "
            f"Try a game.shock_scale above {game.shock_scale:g}: small shocks make choices jump."
        )
    strategy = ExactStrategy(game, action_values_of(bellman, guess))
    sweeps = guess.sweeps
    del guess  # its probabilities are as large as the strategy's
    residual = best_response_gap(bellman, strategy.values, strategy.probabilities)
    if not residual <= MAX_RESIDUAL:
        raise SolverError(
            f"The best strategies found are {residual:.1e} from a best response, above the limit of {MAX_RESIDUAL:g}. "
            "Try a larger game.shock_scale or a smaller game.discount: profits dwarf the shocks."
        )
    progress("Solving the game", 1.0)
    return Equilibrium(strategy, residual, sweeps, method)
