"""The periods before an announced change, fitted backwards from it."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from equilibrium.approximate.learning import regress
from equilibrium.approximate.sampling import Sample, joined, new_seed, surroundings, take_sample, walk
from equilibrium.approximate.strategy import ApproximateStrategy
from equilibrium.types import Bools, Floats

_ROUNDS, _RUNS = 3, 100


def fit_backwards(
    stationary: ApproximateStrategy, final_gain: Callable[[Bools], Floats], periods: int, seed: Sequence[int]
) -> list[ApproximateStrategy]:
    """The strategies of so many periods, after which each owner gains `final_gain(networks)` over the stationary game.

    That is (demand states, networks, owners). Only the departure from the stationary values is fitted, on the networks
    to which the last round's strategies lead.
    """
    basis, game, rng = stationary.basis, stationary.game, np.random.default_rng(seed)
    strategies, samples = [stationary] * periods, []

    def ahead(later: ApproximateStrategy | None, sample: Sample) -> Floats:
        if later is None:
            gain = final_gain(sample.filled)
        else:
            gain = later.worths(sample.filled, sample.summary) - stationary.worths(sample.filled, sample.summary)
        return game.discount * np.tensordot(game.transition, gain, 1)

    for _ in range(_ROUNDS):
        start = basis.industry.at_start(_RUNS)
        visited = joined([start, *(states for _, states in walk(strategies, start, new_seed(rng)))])
        samples += take_sample(
            basis, joined([visited, surroundings(strategies[-1], visited, 3 * basis.size, rng)]).filled
        )
        strategies = []
        for _ in range(periods):
            departure = regress(basis, samples, partial(ahead, strategies[0] if strategies else None)).coefficients
            strategies.insert(0, ApproximateStrategy(basis, stationary.coefficients + departure))
    return strategies
