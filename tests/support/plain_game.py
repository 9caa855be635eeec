"""The store game written the slow and obvious way: explicit transition matrices and policy iteration.

It reads a `DynamicGame`'s fields and calls none of its code. It serves up to about 4,096 states and 4 firms.
Probabilities are (demand states, networks, actions), with each player's stay and then its slots, as in the product.
"""

from itertools import product

import numpy as np
from scipy import integrate, sparse, special
from scipy.sparse.linalg import gmres

_DENSE_STATES = 600


def plain_choice(values, shocks, scale, approval=None):
    """Probabilities (rows, actions) and the expected maximum (rows,), where action 0 is staying and −inf forbids."""
    approval = np.ones(values.shape) if approval is None else approval
    doubtful = np.flatnonzero((approval < 1).any(axis=0))
    probabilities, expected = np.zeros(values.shape), np.zeros(len(values))
    for verdicts in product([True, False], repeat=len(doubtful)):
        allowed, chance = values / scale, np.ones(len(values))
        for action, approved in zip(doubtful, verdicts, strict=True):
            chance *= approval[:, action] if approved else 1 - approval[:, action]
            allowed[:, action] += 0 if approved else -np.inf
        if shocks == "logit":
            chosen, best = special.softmax(allowed, axis=1), special.logsumexp(allowed, axis=1)
        else:
            chosen, best = _normal_choice(allowed)
        probabilities += chance[:, None] * chosen
        expected += chance * scale * best
    return probabilities, expected


def _normal_choice(values):
    """Integrate over each action's own shock the chance that it beats staying and every other action."""
    gain = np.maximum(values[:, 1:] - values[:, :1], -1e6)
    probabilities, expected = [special.ndtr(-gain).prod(axis=1)], values[:, 0].copy()
    for action in range(gain.shape[1]):
        own, others = gain[:, [action]], np.delete(gain, action, axis=1)
        lowest = np.clip(-own, -9, 9)

        def density(t, own=own, others=others, lowest=lowest):
            shock = lowest + t * (9 - lowest)
            wins = special.ndtr((own + shock)[:, None] - others[:, :, None]).prod(axis=1)
            wins *= np.exp(-(shock**2) / 2) / np.sqrt(2 * np.pi) * (9 - lowest)
            return np.array([wins, wins * (own + shock)])

        chance, excess = integrate.fixed_quad(density, 0, 1, n=100)[0]
        probabilities.append(chance)
        expected += excess
    return np.column_stack(probabilities), expected


class PlainGame:
    """A game with its `profit` (demand states, players, networks). A state is demand state * networks + network."""

    def __init__(self, game, profit):
        self.game, self.profit = game, profit
        slots = len(game.slot_player)
        self.demand_states, self.players, self.networks = profit.shape
        self.states = self.demand_states * self.networks
        self.filled = np.arange(self.networks)[:, None] // 2 ** np.arange(slots) % 2 == 1
        self.options = [[None, *np.flatnonzero(game.slot_player == player)] for player in range(self.players)]
        self.first = np.cumsum([0, *map(len, self.options)])
        self.joints = np.array(list(product(*(range(len(options)) for options in self.options))), dtype=int)
        outcomes = [self._outcome(joint) for joint in self.joints]
        self.following = np.stack([following for following, _ in outcomes], axis=1)  # (networks, joints)
        self.paid = np.stack([paid for _, paid in outcomes], axis=2)  # (players, networks, joints)

    def _outcome(self, joint):
        """The next network and each player's payoff, in every network, when the players take these actions."""
        game, after, paid = self.game, self.filled.copy(), np.zeros((self.players, self.networks))
        moves = [self.options[player][action] for player, action in enumerate(joint)]
        for slot in sorted(move for move in moves if move is not None):
            closes = self.filled[:, slot]
            opens = ~closes & ~(after & ~self.filled & game.too_close[slot]).any(axis=1)
            after[:, slot] = opens
            paid[game.slot_player[slot]] = closes * game.closing_payoff[slot] + opens * game.opening_payoff[slot]
        return after @ 2 ** np.arange(after.shape[1]), paid

    def _availability(self, player):
        """(states, actions): the chance that each of a player's actions is on offer."""
        game, columns = self.game, [np.ones(self.networks)]
        for slot in self.options[player][1:]:
            barred = (self.filled & game.too_close[slot]).any(axis=1)
            for members, limit in zip(game.store_cap_slots, game.store_cap, strict=True):
                barred |= members[slot] & (self.filled[:, members].sum(axis=1) >= limit)
            columns.append(np.where(self.filled[:, slot], 1.0, np.where(barred, 0.0, game.approval[slot])))
        return np.tile(np.column_stack(columns), (self.demand_states, 1))

    def _joint_chances(self, probabilities, without=None):
        chances = np.ones((self.demand_states, self.networks, len(self.joints)))
        for player in range(self.players):
            if player != without:
                chances *= probabilities[:, :, self.first[player] + self.joints[:, player]]
        return chances

    def _matrix(self, chances, joints=slice(None)):
        """Sparse (states, states), from the chances of some joint actions."""
        data = chances[:, :, joints, None] * self.game.transition[:, None, None, :]
        columns = self.following[None, :, joints, None] + self.networks * np.arange(self.demand_states)
        rows = np.arange(self.states).reshape(self.demand_states, self.networks, 1, 1)
        rows, columns = (np.broadcast_to(index, data.shape).ravel() for index in (rows, columns))
        return sparse.csr_array((data.ravel(), (rows, columns)), shape=(self.states, self.states))

    def transition_matrix(self, probabilities):
        """Dense (states, states)."""
        return self._matrix(self._joint_chances(probabilities)).toarray()

    def long_run(self, probabilities):
        """(demand states, networks): the eigenvector of eigenvalue 1. The chain must have only one."""
        roots, vectors = np.linalg.eig(self.transition_matrix(probabilities).T)
        vector = vectors[:, np.abs(roots - 1).argmin()].real
        return (vector / vector.sum()).reshape(self.demand_states, self.networks)

    def best_response(self, player, probabilities):
        """A player's best probabilities (states, actions) and values (states,), by Newton's method on its programme."""
        game, available = self.game, self._availability(player)
        chances = self._joint_chances(probabilities, without=player)
        by_action = [self.joints[:, player] == action for action in range(available.shape[1])]
        matrices = [game.discount * self._matrix(chances, joints) for joints in by_action]
        paid = [(chances * self.paid[player])[:, :, joints].sum(axis=2) for joints in by_action]
        earned = [self.profit[:, player]] * len(by_action)
        if game.same_period:
            after = chances * self.profit[:, player][:, self.following]
            earned = [after[:, :, joints].sum(axis=2) for joints in by_action]
        now = np.column_stack([(profit + payoff).ravel() for profit, payoff in zip(earned, paid, strict=True)])
        now[available == 0] = -np.inf
        approval, value = np.where(available == 0, 1.0, available), np.zeros(self.states)
        for _ in range(100):
            by_choice = now + np.column_stack([matrix @ value for matrix in matrices])
            response, best = plain_choice(by_choice, game.shocks, game.shock_scale, approval)
            if np.abs(best - value).max() <= 1e-12 * game.shock_scale + 4e-14 * np.abs(value).max():
                return response, best
            slope = sparse.eye_array(self.states) - sum(
                matrix * response[:, [action]] for action, matrix in enumerate(matrices)
            )
            if self.states <= _DENSE_STATES:
                value = value + np.linalg.solve(slope.toarray(), best - value)
            else:
                value = value + gmres(slope, best - value, rtol=1e-8, restart=100, maxiter=20)[0]
        raise AssertionError("the plain best response did not converge")

    def respond(self, probabilities):
        """Every player's best response, and the values (demand states, players, networks) that it gives them."""
        responses, values = zip(*(self.best_response(i, probabilities) for i in range(self.players)), strict=True)
        values = np.reshape(values, (self.players, self.demand_states, self.networks)).swapaxes(0, 1)
        return np.hstack(responses).reshape(probabilities.shape), values

    def residual(self, probabilities):
        """The largest gap between a probability and the best response to the other players."""
        return np.abs(self.respond(probabilities)[0] - probabilities).max()

    def solve(self, step=1.0):
        """Probabilities and values, by best responses from firms that expect nobody to move."""
        probabilities = np.zeros((self.demand_states, self.networks, self.first[-1]))
        probabilities[:, :, self.first[:-1]] = 1.0
        for _ in range(500):
            response, values = self.respond(probabilities)
            if np.abs(response - probabilities).max() < 1e-10:
                return response, values
            probabilities += step * (response - probabilities)
        raise AssertionError("the plain best responses cycle")
