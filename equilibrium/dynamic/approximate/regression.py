"""The linear algebra of fitting C, under given play, on samples of networks.

With n' the network after the moves made in (n, e),

    C_i(n, d) = discount * Σ_e transition(d, e) [profit_i(n, e) + flow_i(n, e) + E C_i(n', e)].

Where moves take effect in the same period, profit_i(n, d) stands before the sum instead.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg

from equilibrium.dynamic.approximate.basis import Basis
from equilibrium.dynamic.approximate.sampling import Sample
from equilibrium.dynamic.approximate.strategy import ApproximateStrategy, chunk_size
from equilibrium.dynamic.approximate.summaries import Summary
from equilibrium.dynamic.game import DynamicGame
from equilibrium.errors import SolverError
from equilibrium.numerics.compiled import in_chunks
from equilibrium.types import Bools, Floats

_MISS_WEIGHT = 30.0
_INERTIA = 0.05  # a pull towards the last values, without which states outside the sample can make them run away
_RIDGE = (0.0, 1e-4, 1.0, 1e-3, 0.5, 0.5)  # for each block of features, in networks' worth of weight
# Firms pick the slot with the highest estimated value, so they favour slots whose value is overestimated. With
# hundreds of slots, this bias grows from round to round unless the ridge holds the slots' own coefficients down.
_CROWDED_SLOTS, _CROWDED_RIDGE = 150, (0.0, 0.0, 0.0, 1.3, 40.0, 40.0)


def rewards(game: DynamicGame, profit: Floats, later: Floats) -> Floats:
    """The right-hand side above, from `later` = flow + E C. All are (demand states, networks, owners)."""
    ahead = game.discount * np.tensordot(game.transition, later + (0.0 if game.same_period else profit), 1)
    return ahead + profit if game.same_period else ahead


def regress(
    basis: Basis,
    samples: Sequence[Sample],
    targets: Callable[[Sample], Floats],
    penalty: Floats | float = 0.0,
    around: Floats | None = None,
) -> ApproximateStrategy:
    """The strategy whose C is nearest to `targets(sample)`, which are (demand states, networks, owners).

    The ridge draws its coefficients c towards those it is fitted `around`, or else 0. The fit also pays c' penalty c.
    """
    ridge = _ridge(basis)
    gram, moments = np.diag(ridge) + penalty, np.zeros(1) if around is None else ridge[:, None] * around
    for sample in samples:
        features = basis.features(sample.filled, sample.summary)
        weighted = features.T * sample.weight
        gram += weighted @ features
        moments = moments + weighted @ targets(sample)
    return ApproximateStrategy(basis, np.array([_solve(gram, np.asarray(of_state)) for of_state in moments]))


def refit(
    base: ApproximateStrategy,
    samples: Sequence[Sample],
    later: Callable[[Bools, Summary], Floats],
    penalty: Floats | float = 0.0,
) -> ApproximateStrategy:
    """One step of backward induction, which departs from `base` only as far as the samples call for.

    `later` gives the `worths` of the next period's play in the sampled networks.
    """

    def value(sample: Sample) -> Floats:
        return rewards(base.game, sample.profit.swapaxes(1, 2), later(sample.filled, sample.summary))

    return regress(base.basis, samples, value, penalty, base.coefficients)


def miss_penalty(basis: Basis, before: Bools, after: Bools) -> Floats:
    """(features, features): from the squares of what the closed form misses where several firms moved at once.

    It keeps a fit from leaning on features whose expectation is not well known.
    """
    rows, size = np.flatnonzero((before ^ after).sum(axis=1) > 1), chunk_size(basis.industry.moves)

    def work(start: int, stop: int) -> Floats:
        old, new = before[rows[start:stop]], after[rows[start:stop]]
        missed = basis.features(new, basis.summarise(new))
        return np.asarray(missed - basis.expected_features(old, basis.summarise(old), (old ^ new).astype(float)))

    missed = np.concatenate([np.zeros((0, basis.size)), *in_chunks(work, len(rows), size)])
    return _MISS_WEIGHT * missed.T @ missed


def check_finite(values: Floats) -> None:
    """Refuse values that have run away."""
    if not np.isfinite(values).all():
        raise SolverError("The approximate solver's values diverged. Try a larger game.shock_scale, or another seed.")


def evaluate(
    basis: Basis, samples: Sequence[Sample], strategy: ApproximateStrategy | None, penalty: Floats | float = 0.0
) -> ApproximateStrategy:
    """The values of a strategy, or of nobody moving: those whose equation holds on average against every feature."""
    game = basis.industry.moves
    states, size = len(game.transition), basis.size

    inertia = _INERTIA if strategy else 0.0

    def work(start: int, stop: int) -> tuple[Floats, Floats]:
        matrix, moments = np.zeros((states, size, states, size)), np.zeros(1)
        for filled, weight, summary, profit in samples[start:stop]:
            features, flow = basis.features(filled, summary), np.zeros_like(profit.swapaxes(1, 2))
            weighted, ahead, held = features.T * weight, [features] * states, np.zeros(1)
            if strategy:
                held = inertia * features @ strategy.coefficients
                for state in range(states):
                    stage = strategy.stage(filled, summary, state)
                    ahead[state] = basis.expected_features(filled, summary, stage.chances)
                    flow[state, :, : game.players] = stage.flow
            for state, following in np.ndindex(states, states):
                terms = -game.discount * game.transition[state, following] * ahead[following]
                if state == following:
                    terms += (1.0 + inertia) * features
                matrix[state, :, following] += weighted @ terms
            moments = moments + weighted @ (rewards(game, profit.swapaxes(1, 2), flow) + held)
        return matrix, moments

    halves = list(in_chunks(work, len(samples), -(-len(samples) // 2)))
    matrix, moments = (np.sum(parts, axis=0) for parts in zip(*halves, strict=True))
    held_back = (1.0 - game.discount) * (np.diag(_ridge(basis)) + penalty)
    matrix = matrix.reshape(states * size, -1) + np.kron(np.eye(states), held_back)
    return ApproximateStrategy(basis, _solve(matrix, np.concatenate(moments)).reshape(states, size, -1))


def _ridge(basis: Basis) -> Floats:
    crowding = max(0.0, (basis.industry.moves.slots / _CROWDED_SLOTS) ** 2 - 1.0)
    return np.repeat(
        np.add(_RIDGE, crowding * np.array(_CROWDED_RIDGE)), [block.stop - block.start for block in basis.blocks]
    )


def _solve(matrix: Floats, moments: Floats) -> Floats:
    solution = scipy.linalg.lu_solve(scipy.linalg.lu_factor(matrix, check_finite=False), moments, check_finite=False)
    check_finite(solution)
    return solution
