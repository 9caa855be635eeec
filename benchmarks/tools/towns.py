"""The made-up markets of the bundled specifications.

`python -m benchmarks.tools.towns` writes them again, with an outcome that is simulated from each model.
"""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from scenarios.examples import locate
from scenarios.fitting.estimation.loading import load_specification

# Erdmann's table C1: each market's cells, and the mean and the standard deviation of their thousands of people.
CELLS = [
    12, 41, 28, 37, 55, 37, 60, 41, 30, 19, 35, 15, 15, 16, 15, 32, 30, 16, 51, 35, 18, 31, 18, 53, 43,
    24, 36, 121, 25, 11, 45,
]  # fmt: skip
MEANS = [
    0.40, 1.22, 0.21, 0.68, 0.81, 0.72, 0.97, 1.17, 0.74, 0.39, 0.62, 0.74, 0.47, 1.34, 0.81, 1.47,
    0.18, 0.27, 0.88, 0.73, 0.49, 0.54, 0.71, 0.72, 0.49, 0.63, 0.34, 0.43, 0.24, 0.08, 0.44,
]  # fmt: skip
SPREADS = [
    0.23, 1.53, 0.25, 1.18, 1.19, 1.10, 1.73, 1.56, 1.47, 0.60, 0.80, 1.29, 0.65, 2.33, 0.82, 2.95,
    0.32, 0.44, 0.99, 1.26, 0.89, 0.74, 0.89, 1.05, 0.69, 0.67, 0.58, 1.01, 0.37, 0.05, 0.50,
]  # fmt: skip


def irregular_towns(rng: np.random.Generator) -> pd.DataFrame:
    """Ragged ovals of square miles, 100 miles apart, with more people near the middle."""
    parts, grid = [], np.mgrid[-12:13, -12:13].reshape(2, -1).T
    for town, (cells, mean, spread) in enumerate(zip(CELLS, MEANS, SPREADS, strict=True)):
        remoteness = np.linalg.norm(grid @ (np.eye(2) + rng.uniform(-0.45, 0.45, (2, 2))), axis=1)
        remoteness += rng.normal(0.0, 0.4, len(grid))
        kept = np.argsort(remoteness)[:cells]
        appeal = rng.normal(0.0, 0.7, cells) - (remoteness[kept] - remoteness[kept].mean()) / remoteness[kept].std()
        people = np.exp(appeal / appeal.std() * np.sqrt(np.log(1 + (spread / mean) ** 2)))
        x, y = (grid[kept] + 100 * np.array(divmod(town, 6))).T
        parts.append(
            pd.DataFrame(
                {
                    "market": f"Town {town + 1}",
                    "x": x,
                    "y": y,
                    "people": (1000 * mean * people / people.mean()).round().astype(int),
                }
            )
        )
    return pd.concat(parts)


def square_towns(count: int, columns: int, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Equal grids, 20 miles apart."""
    town, x, y = np.mgrid[:count, :columns, :rows].reshape(3, -1)
    people = 1000 * np.exp(rng.normal(0.0, 0.4, count)[town] + rng.normal(0.0, 0.7, len(town)))
    return pd.DataFrame(
        {
            "market": town + 1,
            "x": x + 20 * (town % 20),
            "y": y + 20 * (town // 20),
            "people": people.round().astype(int),
        }
    )


def plain_markets(count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Points near a grid of 30 miles, with standardised income and rent."""
    x, y = 30 * (np.array(np.divmod(np.arange(count), round(count**0.5))) + rng.uniform(-0.3, 0.3, (2, count)))
    income, rent = rng.normal(size=(2, count)).round(2)
    return pd.DataFrame(
        {
            "x": x.round(1),
            "y": y.round(1),
            "thousands": rng.lognormal(1.0, 0.7, count).round(2),
            "income": income,
            "rent": rent,
        }
    )


def centres(places: list[tuple[str, int, int]]) -> pd.DataFrame:
    return pd.DataFrame(places, columns=["firm", "x", "y"])


def write_outcome(folder: Path, file: str) -> None:
    """Simulate from the specification without its stores, which are not there yet."""
    document = tomllib.loads((folder / "specification.toml").read_text("utf-8"))
    for firm in document.get("firms", ()):
        firm.pop("stores", None)
    (draft := folder / "draft.toml").write_text(tomlkit.dumps(document), "utf-8")
    loaded = load_specification(draft)
    draft.unlink()
    loaded.model.tabulate(loaded.model.draw(loaded.values(), np.random.default_rng(0)))["simulated"].to_csv(
        folder / file, index=False
    )


def main() -> None:
    rng = np.random.default_rng(0)
    rings = square_towns(100, 4, 3, rng)
    tables = {
        "captive-consumers": {
            "cells": irregular_towns(rng),
            "centres": centres([("Alder", 60, 140), ("Alder", 380, 360), ("Birch", 150, 420), ("Birch", 340, 70)]),
        },
        "distance-rings": {"cells": rings.assign(income=rng.normal(size=len(rings)).round(2))},
        "unequal-chains": {
            "cells": square_towns(400, 4, 1, rng),
            "centres": centres([("Alder", 40, 190), ("Birch", 340, 190)]),
        },
        "entry-thresholds": {"markets": plain_markets(400, rng).drop(columns=["x", "y"])},
        "product-types": {"markets": plain_markets(500, rng)[["thousands", "income"]]},
        "two-chains": {"markets": plain_markets(900, rng)},
        "profit-inequalities": {"markets": plain_markets(1500, rng)[["income", "rent"]]},
        "dynamic-panel": {},
    }
    for name, files in tables.items():
        folder = locate(name).parent
        for stem, table in files.items():
            table.to_csv(folder / f"{stem}.csv", index=False)
        write_outcome(folder, "stores.csv" if "cells" in files else "markets.csv" if files else "events.csv")


if __name__ == "__main__":
    main()
