"""The bootstrap over independent units, such as markets."""

from collections.abc import Callable
from dataclasses import replace

import joblib
import numpy as np

from equilibrium.errors import note
from equilibrium.inference.result import Estimate, Request
from equilibrium.types import Floats

_FEWEST_CONVERGED = 0.95
_WORTH_PROCESSES = 30


def bootstrap(
    estimate: Estimate,
    refit: Callable[[Floats], Floats | None],
    units: int,
    request: Request,
    *,
    in_processes: bool = False,
) -> Estimate:
    """`refit` gets how often each unit was drawn (units,), and returns the parameters, or None if it failed.

    `in_processes` spreads many resamples over the cores, for a `refit` that uses only one.
    """
    if not (request.resamples and estimate.converged):
        return estimate
    rng, draws = np.random.default_rng([request.seed, 1]), np.full((request.resamples, len(estimate.values)), np.nan)
    counts = (np.bincount(rng.integers(units, size=units), minlength=units).astype(float) for _ in draws)
    workers = joblib.Parallel(-1 if in_processes and len(draws) >= _WORTH_PROCESSES else 1, return_as="generator")
    request.progress("Resampling", 0.0)
    for resample, values in enumerate(workers(map(joblib.delayed(refit), counts))):
        draws[resample] = np.nan if values is None else values
        request.progress("Resampling", (resample + 1) / len(draws))
    converged, count = (estimate := replace(estimate, draws=draws)).resampled
    if converged < _FEWEST_CONVERGED * count:
        note(f"Only {converged:,} of {count:,} resamples converged, so the intervals may be too narrow.")
    return estimate
