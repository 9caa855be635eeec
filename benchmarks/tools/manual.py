"""The algorithm that Aguirregabiria and Vicentini's 2007 manual describes, written plainly in NumPy.

Prices and choice probabilities are both found by Gauss-Seidel iteration over firms, and the transition matrix is
dense. It serves games with one demand state, logit shocks, no permanent stores and no regulation. So as not to handicap
it, a firm's programme is solved by policy iteration from its last values, not by iterating on the Bellman equation.
"""

from itertools import product

import numpy as np

from equilibrium.demand.primitives import PriceGame
from equilibrium.dynamic.industry import Industry
from equilibrium.types import Floats, Ints

_MAX_ROUNDS = 1000


def solve_as_in_manual(industry: Industry) -> tuple[Floats, Floats]:
    """Variable profit (firms, states), and probabilities (states, actions) with each firm's stay before its slots."""
    game, slot_firm = industry.moves, industry.moves.slot_player
    states, firms = np.arange(1 << len(slot_firm)), range(slot_firm.max() + 1)
    filled = (states[:, None] >> np.arange(len(slot_firm))) % 2 == 1
    by_store = np.zeros(filled.shape)
    for state in states[1:]:
        by_store[state, filled[state]] = _variable_profits(industry.prices, np.flatnonzero(filled[state]))
    moving = np.where(filled, game.closing_payoff, game.opening_payoff)
    flips, payoffs = [], []
    for firm in firms:
        own = slot_firm == firm
        profit = (by_store - filled * industry.fixed_cost)[:, own].sum(axis=1, keepdims=True)
        flips.append(np.append(0, 1 << np.flatnonzero(own)))
        payoffs.append(np.hstack([profit, profit + moving[:, own]]))
    chances = [np.tile(1.0 * (flip == 0), (len(states), 1)) for flip in flips]
    values = np.zeros((len(firms), len(states)))
    for _ in range(_MAX_ROUNDS):
        before = np.hstack(chances)
        for firm in firms:
            rivals = [(flips[other], chances[other]) for other in firms if other != firm]
            chances[firm], values[firm] = _respond(industry, payoffs[firm], flips[firm], rivals, values[firm])
        if np.abs(np.hstack(chances) - before).max() < 1e-8:
            return np.array([by_store[:, slot_firm == firm].sum(axis=1) for firm in firms]), np.hstack(chances)
    raise RuntimeError("the manual's best responses cycle")


def _variable_profits(game: PriceGame, stores: Ints) -> Floats:
    """Iterate on p = c + Λ(p)⁻¹ D(p) from marginal cost, one firm at a time."""
    mu, people, cost, owner = game.taste_dispersion, game.population[0], game.marginal_cost[stores], game.owner[stores]
    appeal = np.exp((game.quality[stores, None] - game.trip_cost[game.site[stores]] - game.outside_utility) / mu)
    price, holdings = cost.copy(), [np.flatnonzero(owner == firm) for firm in np.unique(owner)]
    for _ in range(_MAX_ROUNDS):
        before = price.copy()
        for own in holdings:
            pull = np.exp(-price / mu)
            shares = pull[own, None] * appeal[own] / (1 + pull @ appeal)
            demand = shares @ people
            price[own] = cost[own] + mu * np.linalg.solve(np.diag(demand) - (shares * people) @ shares.T, demand)
        if np.abs(price - before).max() < 1e-10:
            pull = np.exp(-price / mu)
            return (price - cost) * pull * (appeal @ (people / (1 + pull @ appeal)))
    raise RuntimeError("the manual's prices cycle")


def _respond(
    industry: Industry, payoff: Floats, flips: Ints, rivals: list[tuple[Ints, Floats]], value: Floats
) -> tuple[Floats, Floats]:
    """One firm's best probabilities (states, actions) and its values. An action flips a bit of the state."""
    discount, scale, states = industry.moves.discount, industry.moves.shock_scale, np.arange(len(value))
    outcomes = []
    for actions in product(*(range(len(theirs)) for theirs, _ in rivals)):
        following, chance = states[:, None] ^ flips, np.ones((len(states), 1))
        for action, (theirs, chances) in zip(actions, rivals, strict=True):
            following, chance = following ^ theirs[action], chance * chances[:, [action]]
        outcomes.append((following, chance))
    for _ in range(_MAX_ROUNDS):
        by_action = payoff + discount * sum(chance * value[following] for following, chance in outcomes)
        top = by_action.max(axis=1, keepdims=True)
        weights = np.exp((by_action - top) / scale)
        best, response = top[:, 0] + scale * np.log(weights.sum(axis=1)), weights / weights.sum(axis=1, keepdims=True)
        if np.abs(best - value).max() < 1e-10:
            return response, best
        transition = np.zeros((len(states), len(states)))
        for following, chance in outcomes:
            transition[states[:, None], following] = chance * response
        value = value + np.linalg.solve(np.eye(len(states)) - discount * transition, best - value)
    raise RuntimeError("the manual's dynamic programme did not converge")
