"""Least-squares policy iteration (Lagoudakis and Parr, 2003) for all firms at once.

Under given play, with n' the network after the moves made in (n, e),

    C_i(n, d) = discount * Σ_e transition(d, e) [profit_i(n, e) + flow_i(n, e) + E C_i(n', e)].

Where moves take effect in the same period, profit_i(n, d) stands before the sum instead. The coefficients make this
hold on average against every feature, over a sample that is renewed as play changes.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg

from equilibrium.approximate.basis import Basis, Features, make_basis
from equilibrium.approximate.sampling import Sample, draw, focused, joined, new_seed, surroundings, take_sample, walk
from equilibrium.approximate.strategy import ApproximateStrategy
from equilibrium.dynamic.game import DynamicGame
from equilibrium.dynamic.strategy import States
from equilibrium.errors import SolverError
from equilibrium.industry import Industry
from equilibrium.numerics.compiled import in_chunks
from equilibrium.types import Floats

PILOT_STEPS = (0.7, 0.5, 0.5, 0.5)
"""The share of the way to the new coefficients in each round, on a small basis that finds where play goes."""
STEPS = (0.9, 0.9, 0.9, 0.8, 0.7, 0.7, 0.6, 0.5, 0.4, 0.3)
"""The same on the full basis. They shrink, to average out the samples' noise."""
REFINING_STEPS = (0.9, 0.9, 0.8, 0.6, 0.4)
"""The same in the last rounds, which weigh networks as play does."""
_VISITS_PER_FEATURE, _SLOTS_TIMES_VISITS = 3, 200_000  # small games are cheap, so they get far more visits
_LONG_RUN_SHARE, _MOST_STAYING = 0.25, 0.9
_RUNS, _PERIODS = 16, 30
_EARLY_RUNS, _FEWEST_EARLY, _STAYING = 200, 4, 0.65
_MOVES_PER_FEATURE, _FEWEST_MOVES = 0.5, 300
_ROUNDS_KEPT = 3
_INERTIA = 0.05  # a pull towards the last values, without which states outside the sample can make them run away
_RIDGE = (0.0, 1e-4, 1.0, 1e-3, 0.5, 0.5)  # for each block of features, in networks' worth of weight
# A firm takes the best of its slots, and so of the errors in their values. Among hundreds, that feeds on itself.
_CROWDED_SLOTS, _CROWDED_RIDGE = 150, (0.0, 0.0, 0.0, 1.3, 40.0, 40.0)
FEATURES = Features(pairs=780, crosses=300)
"""That is all the pairs of up to 40 slots."""


def learn(
    industry: Industry, design: Features, seed: Sequence[int], on_round: Callable[[], None], start: States | None = None
) -> ApproximateStrategy:
    """Begin with firms that expect nobody to move, and improve their play round by round.

    `start` is a sample of the states in which play begins; by default, the industry's starting state.
    """
    rng, start = np.random.default_rng(seed), start or industry.at_start(1)
    runs, visited = draw(start, _RUNS, rng), _scattered(start, rng)
    basis = make_basis(industry, visited, design._replace(pairs=0, crosses=0, products=False), rng)
    strategy = _evaluate(basis, take_sample(basis, visited.filled), None)
    for steps in (PILOT_STEPS, STEPS):
        pool: deque[list[Sample]] = deque(maxlen=_ROUNDS_KEPT)
        if steps is STEPS:
            basis = make_basis(industry, visited, design, rng)
        for step in steps:
            runs, visited = _visit(strategy, runs, draw(start, _EARLY_RUNS, rng), _STAYING, rng)
            moves = int(_MOVES_PER_FEATURE * basis.size * (1 if pool else 2)) + _FEWEST_MOVES
            pool.append(take_sample(basis, joined([visited, surroundings(strategy, visited, moves, rng)]).filled))
            samples = [sample for of_round in pool for sample in of_round]
            if strategy.basis is not basis:
                strategy = _translated(strategy, basis, samples)
            strategy = _improved(strategy, samples, step)
            on_round()
    return _refine(strategy, pool[-1], start, runs, rng, on_round)


def _refine(
    rough: ApproximateStrategy,
    broad: Sequence[Sample],
    start: States,
    runs: States,
    rng: np.random.Generator,
    on_round: Callable[[], None],
) -> ApproximateStrategy:
    """Fit again, now weighing each network by how often play reaches it.

    The errors that the features must leave then cancel over the course of play, which removes most of the bias in
    expected results. This cannot be done from the outset, as firms must first learn the worth of moves they never make.
    """
    strategy, basis, staying = rough, rough.basis, min(rough.game.discount, _MOST_STAYING)
    visits = max(_VISITS_PER_FEATURE * basis.size, _SLOTS_TIMES_VISITS // rough.game.slots)
    runs = draw(runs, max(_RUNS, int(_LONG_RUN_SHARE * visits / _PERIODS)), rng)
    pool: deque[list[Sample]] = deque(maxlen=_ROUNDS_KEPT)
    for step in REFINING_STEPS:
        early = draw(start, int((1.0 - _LONG_RUN_SHARE) * visits * (1.0 - staying)), rng)
        runs, visited = _visit(strategy, runs, early, staying, rng)
        pool.append(take_sample(basis, visited.filled, as_played=True))
        strategy = _improved(strategy, focused([sample for of_round in pool for sample in of_round], broad), step)
        on_round()
    return replace(strategy, rough=rough)


def _improved(strategy: ApproximateStrategy, samples: Sequence[Sample], step: float) -> ApproximateStrategy:
    target = _evaluate(strategy.basis, samples, strategy).coefficients
    return ApproximateStrategy(strategy.basis, strategy.coefficients + step * (target - strategy.coefficients))


def rewards(game: DynamicGame, profit: Floats, later: Floats) -> Floats:
    """The right-hand side above, from `later` = flow + E C. All are (demand states, networks, owners)."""
    ahead = game.discount * np.tensordot(game.transition, later + (0.0 if game.same_period else profit), 1)
    return ahead + profit if game.same_period else ahead


def regress(basis: Basis, samples: Sequence[Sample], targets: Callable[[Sample], Floats]) -> ApproximateStrategy:
    """The strategy whose C is nearest to `targets(sample)`, which are (demand states, networks, owners)."""
    gram, moments = np.diag(_ridge(basis)), np.zeros(1)
    for sample in samples:
        features = basis.features(sample.filled, sample.summary)
        weighted = features.T * sample.weight
        gram += weighted @ features
        moments = moments + weighted @ targets(sample)
    return ApproximateStrategy(basis, np.array([_solve(gram, np.asarray(of_state)) for of_state in moments]))


def check_finite(values: Floats) -> None:
    """Refuse values that have run away."""
    if not np.isfinite(values).all():
        raise SolverError("The approximate solver's values diverged. Try a larger game.shock_scale, or another seed.")


def _visit(
    strategy: ApproximateStrategy, runs: States, early: States, staying: float, rng: np.random.Generator
) -> tuple[States, States]:
    """Take `runs` further towards the long run. Returns them, and the states that they and the `early` runs visit.

    Each period only the share `staying` of the early runs goes on, because the first periods weigh most in a firm's
    value.
    """
    visited, lasting, fresh = [], len(runs.filled), len(early.filled)
    for period in range(_PERIODS):
        early = early.take(slice(max(_FEWEST_EARLY, round(fresh * staying**period))))
        _, both = next(walk(strategy.game, [strategy], joined([runs, early]), new_seed(rng)))
        visited.append(both)
        runs, early = both.take(slice(lasting)), both.take(slice(lasting, None))
    return runs, joined(visited)


def _scattered(start: States, rng: np.random.Generator) -> States:
    """The start, with up to 30 or so slots moved at random."""
    slots = start.filled.shape[1]
    states = draw(start, 300 + 3 * slots, rng)
    share = rng.uniform(0.0, min(0.8, 30 / slots), (len(states.filled), 1))
    return States(states.filled ^ (rng.random(states.filled.shape) < share), states.demand_state)


def _translated(strategy: ApproximateStrategy, basis: Basis, samples: Sequence[Sample]) -> ApproximateStrategy:
    """The same values on another basis."""
    old = strategy.basis
    return regress(
        basis, samples, lambda one: old.features(one.filled, old.summarise(one.filled)) @ strategy.coefficients
    )


def _evaluate(basis: Basis, samples: Sequence[Sample], strategy: ApproximateStrategy | None) -> ApproximateStrategy:
    """The values of a strategy, or of nobody moving."""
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
    matrix = matrix.reshape(states * size, -1) + np.diag(np.tile((1.0 - game.discount) * _ridge(basis), states))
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
