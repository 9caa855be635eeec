"""The speed of the static games' solvers and estimators, and two of them on real counties."""

import shutil
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import chainstore
from benchmarks.tools.measure import header, row, seconds, shared_file
from benchmarks.tools.towns import plain_markets
from benchmarks.tools.variants import replication
from scenarios.fitting.estimation.loading import load_specification
from scenarios.output.folder import copy_example


def main() -> None:
    header("work", "seconds")
    captive = chainstore.load_specification("captive-consumers")
    row("a fit of `captive-consumers`, from 5 starts", f"{seconds(lambda: captive.estimate(resamples=0)):.1f}")
    again = load_specification("captive-consumers")
    times = [seconds(partial(replication, again, seed)) for seed in range(101, 121)]
    row("the same on 20 more simulated data sets: median, slowest", f"{np.median(times):.1f}, {max(times):.1f}")
    start = time.perf_counter()
    converged = captive.estimate(resamples=300).summary["stages"][0]["resamples_converged"]
    row(f"a fit and 300 resamples, of which {converged} converged", f"{time.perf_counter() - start:.0f}")
    with tempfile.TemporaryDirectory() as folder:
        file, rng = copy_example("two-chains", Path(folder)), np.random.default_rng(0)
        plain_markets(2065, rng).to_csv(Path(folder, "markets.csv"), index=False)
        loaded, shocks = load_specification(file), rng.normal(size=(3, 2065, 1))
        taken = seconds(lambda: [loaded.model.game.play(loaded.values(), shocks, favoured) for favoured in (0, 1)])
        row("both extreme equilibria of two chains in 2,065 locations", f"{taken:.3f}")
        if data := shared_file("data"):
            Path(folder, "data").symlink_to(data)
            for name in ("county-thresholds.toml", "county-chains.toml"):
                counties(Path(shutil.copy(Path(__file__).parent / "tools" / name, folder)))


def counties(file: Path) -> None:
    start = time.perf_counter()
    found = chainstore.load_specification(file).estimate()
    print(
        f"\n{file.name}: {time.perf_counter() - start:.0f} s",
        *map(pd.DataFrame.to_string, found.tables.values()),
        found.summary,
        sep="\n",
    )
