"""The expansion game on the United States: revenue, market division, the estimate, and the animated map."""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

import chainstore
from benchmarks.tools import table_7
from benchmarks.tools.measure import header, peak_bytes, row, seconds, shared_file
from equilibrium.expansion.demand import RevenueModel


def main() -> None:
    header("miles to Blue", *(f"{people},000 nearby" for people in table_7.THOUSANDS))
    for miles, *lines in zip(
        table_7.MILES, table_7.PUBLISHED, *map(table_7.comparative_statics, (0.0, 2.3)), strict=True
    ):
        row(miles, *(" / ".join(f"{share:.2f}" for share in shares) for shares in zip(*lines, strict=True)))
    if data := shared_file("data"):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "data").symlink_to(data)
            country(Path(shutil.copy(Path(__file__).parent / "tools/united-states.toml", folder)))


def country(file: Path) -> None:
    print()
    header("work", "seconds")
    start = time.perf_counter()
    nation = chainstore.load_expansion(file)
    row("reading the files", f"{time.perf_counter() - start:.0f}")
    found = nation.estimate()
    row(
        f"that, and the estimate with 200 resamples, in {peak_bytes() / 1e9:.1f} GB",
        f"{time.perf_counter() - start:.0f}",
    )
    start = time.perf_counter()
    markets = nation.markets("1997-07", against=["STATEFP", "COUNTYFP"])
    row(f"dividing {markets.summary['sites']} sites, with 1,000 restarts", f"{time.perf_counter() - start:.1f}")
    row(
        "a history of 136 periods, with its map", f"{seconds(lambda: nation.run(seed=1).save('out/united-states')):.0f}"
    )
    every_tract = file.read_text("utf-8").replace(', without = { STATEFP = ["02", "15", "72"] }', "")
    file.write_text(every_tract.replace("2001", "2006").replace('crs = "EPSG:5070"', ""), "utf-8")
    game = chainstore.load_expansion(file)._territory.game
    sites, zones = game.demand.access.shape
    taken = seconds(lambda: RevenueModel(game.demand.shoppers, game.demand.tastes).revenue(np.ones(sites)), 3)
    row(f"revenue of {sites:,} stores from {zones:,} tracts, at new tastes", f"{taken:.3f}")
    print("", markets.tables["loss"].to_string(), found.tables["estimates"].to_string(), found.summary, sep="\n\n")
