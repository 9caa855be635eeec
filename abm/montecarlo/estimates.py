"""Means and 95% intervals from paired samples.

The runs are pooled into at most 200 groups, whose means are the samples: the method of batch means. An interval is
Student's t on the groups. For a ratio R = mean(amount) / mean(base), it is on (amount − R base) / mean(base).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from abm.montecarlo.measures import Measured
from equilibrium.types import Bools, Floats, Ints

NO_WEIGHT = 1e-16
"""Periods with a smaller discount weight cannot show in a total."""
_MOST_GROUPS = 200


@dataclass(frozen=True, eq=False)
class Groups:
    """A division of the runs into groups of nearly one size."""

    runs: int

    @cached_property
    def of_run(self) -> Ints:
        """(runs,)"""
        return np.arange(self.runs) * min(self.runs, _MOST_GROUPS) // self.runs

    @property
    def first_runs(self) -> Ints:
        """(groups,)"""
        return np.unique(self.of_run, return_index=True)[1]

    @cached_property
    def _share(self) -> Floats:
        return np.bincount(self.of_run) / self.runs

    def estimate(self, baseline: Measured, changed: Measured) -> dict[str, Floats]:
        """(measures,) for each column of a comparison. A ratio with no base, such as a price with no sales, is NaN."""
        before, before_errors = self._mean(baseline)
        after, after_errors = (before, before_errors) if changed is baseline else self._mean(changed)
        margin, own_margin = self._margin(after_errors - before_errors), self._margin(before_errors)
        return {
            "baseline": before,
            "with_policy": after,
            "difference": after - before,
            "ci_low": after - before - margin,
            "ci_high": after - before + margin,
            "baseline_ci_low": before - own_margin,
            "baseline_ci_high": before + own_margin,
        }

    def _mean(self, measured: Measured) -> tuple[Floats, Floats]:
        """The estimate, and each group's part in its error."""
        amount, base = (np.einsum("g,gm->m", self._share, values) for values in measured)
        base[base == 0] = np.nan
        return amount / base, (measured.amount - amount / base * measured.base) / base

    def _margin(self, errors: Floats) -> Floats:
        freedom = len(errors) - 1
        return stdtrit(freedom, 0.975) * np.sqrt(np.einsum("g,gm,gm->m", self._share, errors, errors) / freedom)


def over_solver_seeds(
    estimates: Sequence[dict[str, Floats]], rough: Sequence[dict[str, Floats]] = ()
) -> dict[str, Floats]:
    """Pool independent estimates, one for each seed of an approximate solver, and widen the intervals by its errors.

    Its noise is the variance between the seeds beyond what their own intervals explain. That is known from few seeds,
    so it enters with Student's t on their number. Its bias, which all seeds share, is taken to be at most the mean
    gap to the `rough` estimates: those of each seed's strategies before they were refined, on the same draws.
    """
    if (count := len(estimates)) == 1:
        return estimates[0]
    stacked = {column: np.array([estimate[column] for estimate in estimates]) for column in estimates[0]}
    pooled = {column: values.mean(axis=0) for column, values in stacked.items()}
    for column, prefix in (("difference", ""), ("baseline", "baseline_")):
        own = ((stacked[f"{prefix}ci_high"] - stacked[column]) ** 2).mean(axis=0)
        noise = np.maximum(stacked[column].var(axis=0, ddof=1) - own / ndtri(0.975) ** 2, 0.0)
        bias = np.abs(np.nan_to_num(np.mean([one[column] for one in rough or estimates], axis=0) - pooled[column]))
        margin = np.sqrt((own + stdtrit(count - 1, 0.975) ** 2 * noise) / count) + bias
        pooled[f"{prefix}ci_low"], pooled[f"{prefix}ci_high"] = pooled[column] - margin, pooled[column] + margin
        if not prefix:
            pooled |= {"solver_noise": np.sqrt(noise / count), "solver_bias": bias}
    return pooled


def ratio(measured: Measured) -> Floats:
    """(samples, measures): each sample's own value."""
    return measured.amount / np.where(measured.base == 0, np.nan, measured.base)


def periods_until(discount: float, weight: float) -> int:
    """How many periods it takes for the discount weight to fall to `weight`."""
    return math.ceil(math.log(weight) / math.log(max(discount, weight)))


class Total:
    """A running sum over periods, discounted to period 0. A ratio's total is the ratio of its parts' totals."""

    def __init__(self, discount: float, is_ratio: Bools) -> None:
        self._discount, self._is_ratio = discount, is_ratio
        self._weight, self._sums = 1.0, Measured(np.zeros((1, 1)), np.zeros((1, 1)))

    def add(self, measured: Measured, *, for_ever: bool = False) -> None:
        """Add the next period or, `for_ever`, the same in all the periods to come."""
        weight = self._weight / (1.0 - self._discount) if for_ever else self._weight
        self._sums = Measured(*(total + weight * part for total, part in zip(self._sums, measured, strict=True)))
        self._weight *= self._discount

    @property
    def measured(self) -> Measured:
        """The totals so far."""
        return Measured(self._sums.amount, np.where(self._is_ratio, self._sums.base, 1.0))
