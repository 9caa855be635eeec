"""The bootstrap over independent units, such as markets."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from equilibrium.errors import note
from equilibrium.estimation.result import Estimate, Request
from equilibrium.types import Floats

_FEWEST_CONVERGED = 0.95


def bootstrap(estimate: Estimate, refit: Callable[[Floats], Floats | None], units: int, request: Request) -> Estimate:
    """`refit` gets how often each unit was drawn (units,), and returns the parameters, or None if it failed."""
    if not (request.resamples and estimate.converged):
        return estimate
    rng, draws = np.random.default_rng([request.seed, 1]), np.full((request.resamples, len(estimate.values)), np.nan)
    for resample, draw in enumerate(draws):
        request.progress("Resampling", resample / len(draws))
        if (values := refit(np.bincount(rng.integers(units, size=units), minlength=units).astype(float))) is not None:
            draw[:] = values
    request.progress("Resampling", 1.0)
    converged, count = (estimate := replace(estimate, draws=draws)).resampled
    if converged < _FEWEST_CONVERGED * count:
        note(f"Only {converged:,} of {count:,} resamples converged, so the intervals may be too narrow.")
    return estimate
