"""From the values of a player's actions to their probabilities and the expected maximum."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from equilibrium.numerics.compiled import inlined, inner
from equilibrium.types import Floats

_TAIL = 8.0  # a normal shock passes this with probability 6e-16
_NODES = 72
_STEPS_PER_UNIT = 8
_TERMS = 9
_GRID_POINTS = 2 * int(_TAIL) * _STEPS_PER_UNIT + 1


class Shocks(NamedTuple):
    """The distribution of the private shocks."""

    normal: bool
    scale: float
    taylor: Floats  # (grid points, terms, nodes): the series of Φ(grid point + node); empty for logit shocks
    weights: Floats  # (nodes,)


class ShockScratch(NamedTuple):
    """One thread's working memory."""

    hazard: Floats  # (actions, nodes)
    below: Floats  # (nodes,)
    values: Floats  # (actions,)
    probabilities: Floats  # (actions,)


def make_shocks(kind: str, scale: float) -> Shocks:
    """Logit or normal shocks of the given scale."""
    taylor, weights = _normal_tables() if kind == "normal" else (np.zeros((0, 0, 0)), np.zeros(0))
    return Shocks(kind == "normal", float(scale), taylor, weights)


def make_shock_scratch(actions: int) -> ShockScratch:
    """Allocate working memory for a player with at most so many actions."""
    return ShockScratch(np.zeros((actions, _NODES)), np.zeros(_NODES), np.zeros(actions), np.zeros(actions))


@cache
def _normal_tables() -> tuple[Floats, Floats]:
    """Gauss-Legendre weights on [0, 2 * _TAIL], and Taylor series of Φ that can be summed for all nodes at once."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    x = np.linspace(-_TAIL, _TAIL, _GRID_POINTS)[:, None] + _TAIL * (nodes + 1.0)
    terms = [0.5 * np.vectorize(math.erfc)(-x / math.sqrt(2.0))]
    density = np.exp(-0.5 * x * x) / math.sqrt(2.0 * math.pi)
    for order in range(1, _TERMS):
        hermite = np.polynomial.HermiteE.basis(order - 1)(-x)
        terms.append(density * hermite / math.factorial(order))
    return np.stack(terms, axis=1), _TAIL * weights


@inlined
def _logit(scale: float, values: Floats, probabilities: Floats) -> float:
    """P_a = exp(v_a / scale) / Σ exp(v / scale), and E max = scale * log Σ exp(v / scale)."""
    best = values[0]
    for value in values:
        best = max(best, value)
    total = 0.0
    for action in range(len(values)):
        probabilities[action] = math.exp((values[action] - best) / scale)
        total += probabilities[action]
    for action in range(len(values)):
        probabilities[action] /= total
    return best + scale * math.log(total)


@inner
def _normal(shocks: Shocks, work: ShockScratch, values: Floats, probabilities: Floats) -> float:
    """In units of the scale, with no shock on action 0 and F(x) = Π_{a>0} Φ(x − v_a):

    P_0 = F(v_0),   P_a = ∫_{v_0}^∞ F(x) φ(x − v_a) / Φ(x − v_a) dx,   E max = v_0 + ∫_{v_0}^∞ (1 − F(x)) dx.
    """
    scale, below, weights = shocks.scale, work.below, shocks.weights
    start = values[0]
    for action in range(1, len(values)):
        start = max(start, values[action] - _TAIL * scale)  # F is nil to the left of this
    for node in range(_NODES):
        below[node] = 1.0
    stay = 1.0
    for action in range(1, len(values)):
        stay *= 0.5 * math.erfc((values[action] - values[0]) / (scale * math.sqrt(2.0)))
        gap = (start - values[action]) / scale
        if gap < _TAIL:
            point = max(0, int((gap + _TAIL) * _STEPS_PER_UNIT + 0.5))
            offset = gap + _TAIL - point / _STEPS_PER_UNIT
            series, hazard = shocks.taylor[point], work.hazard[action]
            for node in range(_NODES):
                cdf, density = series[_TERMS - 1, node], 0.0
                for term in range(_TERMS - 2, -1, -1):
                    density = density * offset + cdf
                    cdf = cdf * offset + series[term, node]
                below[node] *= cdf
                hazard[node] = density / cdf
    total = probabilities[0] = stay
    for action in range(1, len(values)):
        chance = 0.0
        if (start - values[action]) / scale < _TAIL:
            hazard = work.hazard[action]
            for node in range(_NODES):
                chance += weights[node] * below[node] * hazard[node]
        probabilities[action] = chance
        total += chance
    for action in range(len(values)):
        probabilities[action] /= total
    excess = 0.0
    for node in range(_NODES):
        excess += weights[node] * (1.0 - below[node])
    return start + scale * excess


@inlined
def _choose(shocks: Shocks, work: ShockScratch, values: Floats, probabilities: Floats) -> float:
    if shocks.normal:
        return _normal(shocks, work, values, probabilities)
    return _logit(shocks.scale, values, probabilities)


@inner
def _choose_among_approved(
    shocks: Shocks, work: ShockScratch, values: Floats, approval: Floats, probabilities: Floats, uncertain: int
) -> float:
    """Average `_choose` over every subset of the `uncertain` actions that the regulator could allow."""
    allowed_values, conditional = work.values[: len(values)], work.probabilities[: len(values)]
    for action in range(len(values)):
        probabilities[action] = 0.0
    expected = 0.0
    for subset in range(1 << uncertain):
        chance, place = 1.0, 0
        for action in range(len(values)):
            allowed_values[action] = values[action]
            if approval[action] < 1.0 and values[action] > -math.inf:
                if subset >> place & 1:
                    chance *= approval[action]
                else:
                    chance *= 1.0 - approval[action]
                    allowed_values[action] = -math.inf
                place += 1
        expected += chance * _choose(shocks, work, allowed_values, conditional)
        for action in range(len(values)):
            probabilities[action] += chance * conditional[action]
    return expected


@inlined
def choose(shocks: Shocks, work: ShockScratch, values: Floats, approval: Floats, probabilities: Floats) -> float:
    """Fill `probabilities` and return the expected maximum of value plus shock.

    All three arrays are by action, with staying first. A forbidden action has value −inf, and the others are
    available independently, each with the chance in `approval`.
    """
    uncertain = 0
    for action in range(len(values)):
        uncertain += approval[action] < 1.0 and values[action] > -math.inf
    if uncertain:
        return _choose_among_approved(shocks, work, values, approval, probabilities, uncertain)
    return _choose(shocks, work, values, probabilities)
