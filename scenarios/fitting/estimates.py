"""Estimates as a table and a summary."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from equilibrium.errors import note
from equilibrium.inference.result import Estimate


def table_of(stages: Sequence[Estimate]) -> pd.DataFrame:
    """A row for each parameter."""
    return pd.concat(
        pd.DataFrame(
            {
                "parameter": stage.names,
                "estimate": stage.values,
                **dict(zip(("ci_low", "ci_high"), stage.intervals, strict=True)),
                "standard_error": stage.standard_errors,
                "fixed": ~stage.free,
            }
        )
        for stage in stages
    ).reset_index(drop=True)


def summary_of(stages: Sequence[Estimate]) -> dict[str, Any]:
    """How each stage was estimated, and how well it fits. A search that failed gets a note."""
    if not (converged := all(stage.converged for stage in stages)):
        note("The search did not converge, so its last values are no estimates. Hold a parameter fixed, or add data.")
    return {"converged": converged, "stages": [_described(stage) for stage in stages]}


def _described(stage: Estimate) -> dict[str, Any]:
    converged, resamples = stage.resampled
    return {
        "method": stage.method,
        "converged": bool(stage.converged),
        "intervals": "bootstrap" if converged > 1 else None if stage.covariance is None else "standard errors",
        "resamples": resamples,
        "resamples_converged": converged,
        "fit": {name: np.asarray(value).item() if np.isfinite(value) else None for name, value in stage.fit.items()},
    }
