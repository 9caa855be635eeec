"""Made-up provinces, with openings and sales that are simulated from the model. The bundled `expansion` is one.

`python -m benchmarks.tools.province` writes that example's data again.
"""

import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from abm.expansion.model import ExpansionModel
from equilibrium.expansion.choices import estimate_costs, observe
from equilibrium.expansion.game import Plan
from equilibrium.inference.result import Estimate, Request
from scenarios.examples import locate
from scenarios.expansion.loading import LoadedExpansion, load_expansion
from scenarios.fitting.expansion import costs_of, sales_of

FIRMS = np.array(["Bigmart", "Valu"])
SALES_VARIANCE = 0.082


def write_province(folder: Path, columns: int, rows: int, spacing: float, years: range, seed: int = 0) -> Path:
    """Towns near the points of a grid, each with a few sites. Who opens where, and in what year, is random."""
    rng = np.random.default_rng(seed)
    grid = np.mgrid[:columns, :rows].reshape(2, -1).T
    towns, size = spacing * (grid + rng.uniform(-0.22, 0.22, grid.shape)), rng.lognormal(0.0, 0.6, len(grid))
    homes = (towns[:, None] + rng.normal(0.0, 4.0, (len(towns), 12, 2))).reshape(-1, 2)
    farms = (towns[:, None] + rng.uniform(-28.0, 28.0, (len(towns), 10, 2))).reshape(-1, 2)
    people = np.append(5000 * size.repeat(12), np.full(len(farms), 900.0)) * rng.lognormal(0, 0.5, 22 * len(towns))
    town = np.append(np.arange(len(towns)).repeat(12), np.arange(len(towns)).repeat(10))
    zones = pd.DataFrame(np.vstack([homes, farms]).round(1), columns=["x", "y"]).assign(
        people=people.astype(int),
        income=(rng.normal(21.0, 5.0, len(towns))[town] + rng.normal(0.0, 2.0, len(town))).round(1),
        wage=rng.integers(18, 23, len(towns))[town] * 1000,
        county=[f"{column:.0f}-{row:.0f}" for column, row in np.vstack([homes, farms]) // 30 + 2],
    )
    zones.set_axis(np.arange(1, len(zones) + 1)).to_csv(folder / "zones.csv", index_label="zone")
    town = np.arange(len(towns)).repeat(np.clip(np.round(4 * size**0.5), 2, 7).astype(int))
    stores = pd.DataFrame((towns[town] + rng.normal(0.0, 3.5, (len(town), 2))).round(1), columns=["x", "y"])
    opened = [
        f"{year}-{month:02}"
        for year, month in zip(rng.choice(years, len(town)), rng.choice([1, 4, 7, 10], len(town)), strict=True)
    ]
    stores.insert(0, "name", [f"Site {number + 1}" for number in range(len(town))])
    stores.assign(firm=rng.choice(FIRMS, len(town), p=[0.55, 0.45]), opened=opened, sales=np.nan).to_csv(
        folder / "stores.csv", index=False
    )
    corners = spacing * np.array([[0.1, 0.2], [0.8, 0.7], [0.9, 0.1], [0.3, 0.9]]) * [columns - 1, rows - 1]
    centres = pd.DataFrame(corners.round(1), columns=["x", "y"]).assign(
        firm=FIRMS.repeat(2), opened=["1995-01", "2003-07", "1995-01", "2004-01"]
    )
    centres.to_csv(folder / "centres.csv", index=False)
    return (
        Path(shutil.copy(locate("expansion"), folder)) if folder != locate("expansion").parent else locate("expansion")
    )


def played(loaded: LoadedExpansion, seed: int) -> Plan:
    """The openings of one history, with those that are still planned at its end."""
    model = ExpansionModel(loaded.territory, seed=seed)
    for _ in range(loaded.territory.game.periods):
        model.step()
    return model._plan


def separate_towns(folder: Path, columns: int, rows: int, window: int = 8) -> LoadedExpansion:
    """Towns that share no customer, whose sites open over two years, with two moves a year for each firm.

    With a `window` of 8 every site is in view from the start. Distribution is dear enough to matter inside a town.
    """
    file = write_province(folder, columns, rows, 200.0, range(2001, 2003))
    document = tomllib.loads(file.read_text("utf-8"))
    document["game"] |= {
        "last_year": 2002,
        "moves_per_year": 2,
        "window": window,
        "tolerance": 1e-6,
        "shock_scale": 2e6,
    }
    document["estimation"] = {"sales_column": "sales", "sales_year": 2002}
    for firm, cost in zip(document["firms"], (40_000.0, 20_000.0), strict=True):
        firm["distribution_cost"] = cost
    file.write_text(tomlkit.dumps(document), "utf-8")
    return load_expansion(file)


def sales_replication(loaded: LoadedExpansion, seed: int) -> Estimate:
    """Simulate sales, and estimate demand from a start that is well off."""
    sales, rng = sales_of(loaded), np.random.default_rng(seed)
    observed = np.exp(sales.model.log_revenue(sales.values)[0] + rng.normal(0.0, SALES_VARIANCE**0.5, len(sales.sites)))
    return sales.model.estimate(observed, sales.names, 0.7 * sales.values, Request(fixed=sales.fixed))


def costs_replication(loaded: LoadedExpansion, seed: int, resamples: int) -> Estimate:
    """Let the Mesa firms play, and estimate the costs from their openings."""
    game = loaded.with_game(observed=played(loaded, seed)).territory.game
    return estimate_costs(observe(game), list(costs_of(loaded)), Request(resamples=resamples, seed=seed))


def main() -> None:
    folder = locate("expansion").parent
    loaded = load_expansion(write_province(folder, 6, 4, 48.0, range(1999, 2009)))
    plan, stores = played(loaded, 0), pd.read_csv(folder / "stores.csv", index_col="name")
    stores.loc[loaded.stores.points.index, "firm"] = FIRMS[plan.firm]
    stores.loc[loaded.stores.points.index, "opened"] = list(map(loaded.territory.calendar.date_of, plan.period))
    stores.to_csv(folder / "stores.csv")
    sales = sales_of(loaded := load_expansion(folder))
    noise = np.random.default_rng(0).normal(0.0, SALES_VARIANCE**0.5, len(sales.sites))
    stores.loc[loaded.stores.points.index[sales.sites], "sales"] = np.exp(
        sales.model.log_revenue(sales.values)[0] + noise
    ).round(-3)
    stores.astype({"sales": "Int64"}).to_csv(folder / "stores.csv")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        main()
