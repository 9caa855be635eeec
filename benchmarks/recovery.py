"""Bias and coverage of every estimator, over 100 data sets that are simulated at known parameters."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

from benchmarks.tools import province, variants
from benchmarks.tools.recovery import report
from scenarios.fitting.expansion import costs_of, sales_of

REPLICATIONS, RESAMPLES = 100, 39
"""With 39 resamples, a 95% interval runs from the least to the greatest."""


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        expansion()
        for name in variants.VARIANTS:
            specification(name)


def expansion() -> None:
    for window in (8, 3):
        with tempfile.TemporaryDirectory() as folder:
            towns = province.separate_towns(Path(folder), 10, 8, window)
        if window == 8:
            sales = sales_of(towns)
            truth = dict(zip(sales.names, sales.values, strict=True)) | {"sales_variance": province.SALES_VARIANCE}
            report(
                f"Demand from {len(sales.sites)} stores",
                partial(province.sales_replication, towns),
                truth,
                REPLICATIONS,
            )
        replicate = partial(province.costs_replication, towns, resamples=RESAMPLES * (window == 8))
        report(f"Costs, with a window of {window} periods in 8", replicate, costs_of(towns), REPLICATIONS)


def specification(name: str) -> None:
    """Intervals come from the bootstrap where that is the model's default, but for the largest sample."""
    with tempfile.TemporaryDirectory() as folder:
        loaded = variants.load_variant(name, Path(folder))
    resamples = RESAMPLES if loaded.model.resamples and "2,000" not in name else 0
    truth = dict(zip(loaded.model.names, loaded.values(), strict=True))
    report(name, partial(variants.replication, loaded, resamples=resamples), truth, REPLICATIONS)
