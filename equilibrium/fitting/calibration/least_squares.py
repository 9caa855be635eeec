"""Least squares on those unknowns that the facts pin down. The others keep their values."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from equilibrium.errors import SolverError
from equilibrium.types import Bools, Floats

_FELT = 0.01  # the least change in the misses, beyond what other unknowns can mimic, from one unit of an unknown
_WIDEST = 14.0  # in logarithms: how far one search may take an unknown


class Unknown(NamedTuple):
    """A number to be found."""

    value: float
    """What it stays at, if the facts do not pin it down."""
    guess: float
    unit: float = 1.0
    """A large change in it: in its logarithm, if it is `positive`."""
    positive: bool = True

    def moved(self, origin: float, units: float) -> float:
        """So many units away from `origin`."""
        change = self.unit * units
        return origin * np.exp(np.clip(change, -_WIDEST, _WIDEST)) if self.positive else origin + change


class Precision(NamedTuple):
    """How finely a model's misses can be told apart."""

    tolerance: float
    """A fact is met if its miss is no larger."""
    goal: float
    """The search ends once no miss is larger."""
    step: float
    """For finite differences, in units of an unknown."""
    trials: int


SMOOTH = Precision(tolerance=1e-3, goal=1e-7, step=1e-5, trials=60)
NOISY = Precision(tolerance=0.1, goal=0.04, step=0.2, trials=8)


class Fitted(NamedTuple):
    """Arrays are by unknown."""

    values: Floats
    free: Bools
    """Those that were searched over. Their count is the rank of the Jacobian."""
    loose: Bools
    """Those of them to which the facts hardly respond where the search ended."""
    settled: bool
    """False if the search ran out of trials."""


def fit(misses: Callable[[Floats], Floats], unknowns: Sequence[Unknown], precision: Precision) -> Fitted:
    """Minimise the sum of squares of `misses(values)`. Of unknowns that the facts cannot tell apart, the first moves.

    `misses` may raise `SolverError` anywhere but at the start; the search then takes a shorter step.
    """
    problem, every = _Problem(misses, unknowns, precision), range(len(unknowns))
    own, values = np.array([[one.value for one in unknowns], [one.guess for one in unknowns]], dtype=float)
    free = problem.independent(values, every)
    while True:
        values, settled = problem.search(np.asarray(np.where(free, values, own), float), np.flatnonzero(free).tolist())
        if precision is NOISY:  # its slopes are dear, and too rough to revise the rank
            return Fitted(values, free, np.zeros_like(free), settled)
        felt = problem.independent(values, sorted(every, key=lambda place: not free[place]))
        if problem.worst(values) <= precision.tolerance or not (felt & ~free).any():
            return Fitted(values, free, free & ~felt, settled)
        free = free | felt


class _Reached(Exception):
    """Ends a search at its goal."""


@dataclass
class _Problem:
    function: Callable[[Floats], Floats]
    unknowns: Sequence[Unknown]
    precision: Precision
    known: dict[bytes, Floats] = field(default_factory=dict)

    def misses(self, values: Floats) -> Floats:
        if (key := values.tobytes()) not in self.known:
            self.known[key] = self.function(values)
        return self.known[key]

    def worst(self, values: Floats) -> float:
        return float(np.abs(self.misses(values)).max(initial=0.0))

    def moved(self, values: Floats, places: Iterable[int], units: Iterable[float]) -> Floats:
        values = values.copy()
        for place, change in zip(places, units, strict=True):
            values[place] = self.unknowns[place].moved(values[place], change)
        return values

    def slope(self, values: Floats, place: int) -> Floats:
        here, step = self.misses(values), self.precision.step
        try:
            return (self.misses(self.moved(values, [place], [step])) - here) / step
        except SolverError:
            return (here - self.misses(self.moved(values, [place], [-step]))) / step

    def independent(self, values: Floats, order: Iterable[int]) -> Bools:
        """Gram-Schmidt on the Jacobian's columns: the unknowns that do what none before them can."""
        chosen, directions = np.zeros(len(values), dtype=bool), list[Floats]()
        for place in order:
            slope = self.slope(values, place)
            for direction in directions:
                slope = slope - (slope @ direction) * direction
            if (size := np.linalg.norm(slope)) > _FELT:
                chosen[place] = True
                directions.append(slope / size)
        return chosen

    def search(self, start: Floats, free: list[int]) -> tuple[Floats, bool]:
        if not free or self.worst(start) <= self.precision.goal:
            return start, True

        def misses(units: Floats) -> Floats:
            values = self.moved(start, free, units)
            try:
                if self.worst(values) <= self.precision.goal:
                    raise _Reached(values)
            except SolverError:
                return np.full_like(self.misses(start), np.nan)
            return self.misses(values)

        def slopes(units: Floats) -> Floats:
            return np.column_stack([self.slope(self.moved(start, free, units), place) for place in free])

        try:
            found = least_squares(
                misses, np.zeros(len(free)), slopes, ftol=1e-6, xtol=0.1 * self.precision.step, x_scale=1.0,
                max_nfev=self.precision.trials,
            )  # fmt: skip
        except _Reached as reached:
            return reached.args[0], True
        return self.moved(start, free, found.x), found.status > 0
