"""What the two stages of a calibration share: facts as targets, parameters by name, and the search between them."""

import math
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from abm.market.world import World
from equilibrium.errors import ChainstoreWarning, InputError, suggest
from equilibrium.fitting.calibration.least_squares import Precision, Unknown, fit
from equilibrium.types import Floats
from scenarios.city.chains import plain

Key = tuple[str, str]
"""A fact or a parameter, and the firm or site that it is about, or ""."""
Changes = dict[str, float | Floats]
"""New values of parameters: one number, or one for each row of `World.stores`."""


class Target(NamedTuple):
    """A fact's value, between the limits that the model cannot reach."""

    value: float
    low: float = 0.0
    high: float = math.inf

    def miss(self, found: float) -> float:
        """The logarithm of a ratio: of the values or, between two limits, of their odds."""
        return self._stretched(found) - self._stretched(self.value)

    def _stretched(self, value: float) -> float:
        above = math.log(max(value - self.low, 1e-300))
        return above - math.log(max(self.high - value, 1e-15 * self.high)) if self.high < math.inf else above


class SearchReport(NamedTuple):
    """How the search of one stage went."""

    values: dict[Key, float]
    fitted: list[Key]
    loose: list[Key]
    """Those of `fitted` to which the facts hardly respond."""
    settled: bool


def search(
    targets: Mapping[Key, Target],
    unknowns: Mapping[Key, Unknown],
    movable: Collection[Key],
    model: Callable[[dict[Key, float]], Mapping[Key, float]],
    precision: Precision,
    report: Callable[[float], None],
) -> SearchReport:
    """Move as many of the `movable` unknowns as the targets pin down, taking them in the order of `unknowns`."""
    own = {key: unknown.value for key, unknown in unknowns.items()}
    keys, trials = [key for key in unknowns if key in movable], count()

    def named(values: Floats) -> dict[Key, float]:
        return own | dict(zip(keys, values.tolist(), strict=True))

    def misses(values: Floats) -> Floats:
        report(1.0 - 0.95 ** next(trials))
        found = model(named(values))
        return np.array([target.miss(found[key]) for key, target in targets.items()])

    # Only the result's own warnings matter. On matrices this small, BLAS's threads cost far more than they save.
    with warnings.catch_warnings(action="ignore", category=ChainstoreWarning), threadpool_limits(1, "blas"):
        found = fit(misses, [unknowns[key] for key in keys], precision)
    report(1.0)
    fitted, loose = ([keys[place] for place in np.flatnonzero(marked)] for marked in (found.free, found.loose))
    return SearchReport(named(found.values), fitted, loose, found.settled)


def by_firm(values: Mapping[str, float], world: World) -> dict[str, float]:
    """The same under the scenario's spelling of each firm."""
    spelling, found = {plain(firm): firm for firm in world.firms}, {}
    for name, value in values.items():
        if (firm := name if name in world.firms else spelling.get(plain(name))) is None:
            raise InputError(f'there is no firm "{name}". {suggest(name, world.firms)}')
        if firm in found:
            raise InputError(f'"{firm}" is there twice. Give it once.')
        found[firm] = value
    return found


def rescaled(values: Floats, among: Sequence[int] | np.ndarray, mean: float) -> Floats:
    """The same proportions, with this mean `among` some of them. Values that have no positive mean are shifted."""
    before = values[among].mean()
    return values * (mean / before) if before > 0 else values + (mean - before)
