"""Bias and coverage of an estimator, from data that are simulated at known parameters."""

import warnings
from collections.abc import Callable, Mapping

import joblib
import numpy as np

from benchmarks.tools.measure import header, row
from equilibrium.errors import ChainstoreError
from equilibrium.inference.result import Estimate


def report(title: str, replicate: Callable[[int], Estimate], truth: Mapping[str, float], replications: int) -> None:
    """`replicate` simulates and estimates, given a seed."""

    def attempt(seed: int) -> Estimate | None:
        with warnings.catch_warnings(action="ignore"):
            try:
                return found if (found := replicate(seed)).converged else None
            except ChainstoreError:
                return None

    fits = [found for found in joblib.Parallel(-1)(map(joblib.delayed(attempt), range(1, replications + 1))) if found]
    print(f"\n{title}: {len(fits)} of {replications} converged.\n")
    header("parameter", "truth", "mean bias", "median bias", "standard deviation", "coverage of the 95% interval")
    for place in np.flatnonzero(fits[0].free):
        true, values = truth[name := fits[0].names[place]], np.array([found.values[place] for found in fits])
        low, high = np.array([found.intervals[:, place] for found in fits]).T
        figures = true, values.mean() - true, np.median(values) - true, values.std(ddof=1)
        row(name, *(f"{figure:.3g}" for figure in figures), f"{np.mean((low <= true) & (true <= high)):.0%}")
