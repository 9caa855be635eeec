"""A baseline and a policy simulated side by side on the same draws, and reduced to tables."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm.regime import Regime
from equilibrium.errors import check_count
from equilibrium.types import Floats, Progress, silent
from scenarios.montecarlo.estimates import Groups, Total, over_solver_seeds, ratio
from scenarios.montecarlo.expectations import flows_without_moves
from scenarios.montecarlo.flows import Flows, average_runs
from scenarios.montecarlo.histories import Histories, compiled_histories, mesa_histories
from scenarios.montecarlo.measures import Measured, Measures
from scenarios.montecarlo.zone_groups import ZoneGroups, with_winners
from scenarios.policies.timing import Course

if TYPE_CHECKING:
    from abm.agents import Firm
    from abm.model import RetailModel

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_RUNS_FOR_QUANTILES = 1000
_TOTAL = -1  # in place of a period

Columns = dict[str, Floats]


@dataclass(frozen=True, kw_only=True)
class Design:
    """How much to simulate."""

    runs: int
    periods: int
    seed: int
    firms: Mapping[str, type[Firm]] = field(default_factory=dict)
    """Users' own agents."""
    market_only: bool = False
    zone_groups: ZoneGroups | None = None
    follow: int = 0
    """If not 0: follow the baseline's equilibrium into each policy, and also any others found from so many starts."""

    def __post_init__(self) -> None:
        for name, least in (("runs", 2), ("periods", 1), ("seed", 0), ("follow", 0)):
            object.__setattr__(self, name, check_count(name, getattr(self, name), least))

    @property
    def description(self) -> dict[str, int]:
        """What a result folder records."""
        return {"runs": self.runs, "periods": self.periods, "seed": self.seed}

    def histories(self, regimes: Sequence[Regime]) -> Histories:
        """All the runs, period by period."""
        if self.firms:
            return mesa_histories(self.model(regimes, run) for run in range(self.runs))
        return compiled_histories(regimes, self.runs, self.periods, self.seed)

    def model(self, regimes: Sequence[Regime], run: int) -> RetailModel:
        """One run, played through Mesa."""
        from abm.model import RetailModel

        present = {name: rule for name, rule in self.firms.items() if name in regimes[-1].world.firms}
        model = RetailModel(regimes, seed=self.seed, run=run, firms=present)
        for _ in range(self.periods):
            model.step()
        return model


@dataclass(frozen=True, eq=False)
class Arm:
    """One side of a comparison."""

    course: Course
    expected: list[Flows] | None
    """By period, where it is known exactly."""


def compare_arms(baseline: Arm, changed: Arm, design: Design, progress: Progress = silent) -> dict[str, pd.DataFrame]:
    """The tables of `Effects` for one policy. With the baseline on both sides, it is simulated once."""
    worlds = baseline.course.world, changed.course.world
    measures = Measures(*worlds, market_only=design.market_only, groups=design.zone_groups)
    market = Measures(*worlds, market_only=True)
    arms = [baseline] if changed is baseline else [baseline, changed]
    discount = worlds[0].discount
    count = 1 + max(len(arm.course.others) for arm in arms)
    shares = np.array_split(np.arange(max(design.runs, 2 * count)), count)

    def simulate(number: int) -> tuple[list[Columns], pd.DataFrame]:
        """The runs are shared out among the solver's seeds, each share with draws of its own."""
        share = replace(design, runs=len(shares[number]), seed=design.seed + (number << 64))
        regimes = [arm.course.replicate(number) for arm in arms]
        return _simulate(regimes, measures, market, share, lambda stage, done: progress(stage, (number + done) / count))

    by_seed, (spread, *_) = zip(*map(simulate, range(count)), strict=True)
    rows = [over_solver_seeds(estimates) for estimates in zip(*by_seed, strict=True)]
    if baseline.expected and changed.expected:
        before, after = (_exactly(flows, measures, discount) for flows in (baseline.expected, changed.expected))
        for columns, old, new in zip(rows, before, after, strict=True):
            columns |= {"exact_baseline": old, "exact_difference": new - old}
    tables = _tabulate(measures.labels, rows)
    static = [_exactly(flows_without_moves(arm.course.regimes, design.periods), market, discount) for arm in arms]
    tables["totals"]["fixed_network_difference"] = tables["totals"]["measure"].map(
        _totals(static[-1] - static[0], market)
    )
    by_group = tables.pop("groups")
    if design.zone_groups:
        tables["groups"] = with_winners(by_group, tables["zones"], design.zone_groups, worlds[0])
    return tables | {"spread": spread}


def exact_effects(baseline: Arm, changed: Arm) -> pd.DataFrame:
    """The market's totals alone, without simulating: `measure`, `exact_baseline` and `exact_difference`."""
    market = Measures(baseline.course.world, changed.course.world, market_only=True)
    discount = baseline.course.world.discount
    before, after = (_totals(_exactly(arm.expected or [], market, discount), market) for arm in (baseline, changed))
    return pd.DataFrame({"exact_baseline": before, "exact_difference": after - before}).reset_index(names="measure")


def _totals(exact: Floats, market: Measures) -> pd.Series:
    totals = pd.Series(exact[-1], market.labels["measure"].to_numpy())
    totals["final_stores"] = exact[-2, totals.index.get_loc("stores")]
    return totals


def _simulate(
    arms: Sequence[Sequence[Regime]], measures: Measures, market: Measures, design: Design, progress: Progress
) -> tuple[list[Columns], pd.DataFrame]:
    """The estimates of each period and then of the totals; and the quantiles over single runs."""
    groups, discount = Groups(design.runs), arms[0][0].world.discount
    groupings = [(groups.of_run, not design.market_only), (np.arange(min(design.runs, _RUNS_FOR_QUANTILES)), False)]
    totals = [Total(discount, measures.labels["is_ratio"].to_numpy()) for _ in arms]
    rows, single_runs = [], []
    for period, played in enumerate(zip(*(design.histories(regimes) for regimes in arms), strict=True)):
        grouped, single = zip(*(average_runs(world, of_arm, groupings) for world, of_arm in played), strict=True)
        measured = [measures.of(flows) for flows in grouped]
        for total, of_arm in zip(totals, measured, strict=True):
            total.add(of_arm)
        rows.append(groups.estimate(measured[0], measured[-1]))
        single_runs.append(_quantiles(market.of(single[0]), market.of(single[-1])))
        progress("Simulating", (period + 1) / design.periods)
    rows.append(groups.estimate(totals[0].measured, totals[-1].measured))
    index = pd.MultiIndex.from_product(
        [range(design.periods), QUANTILES, market.labels["measure"]], names=["period", "quantile", "measure"]
    )
    values = np.array(single_runs).reshape(-1, 3)
    return rows, pd.DataFrame(values, index, ["baseline", "with_policy", "difference"]).reset_index()


def _quantiles(baseline: Measured, changed: Measured) -> Floats:
    """(quantiles, measures, 3): of the baseline, the policy and their difference."""
    before, after = ratio(baseline), ratio(changed)
    values = np.stack([before, after, after - before], axis=2)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # no run may have a price
        return (np.nanquantile if np.isnan(values).any() else np.quantile)(values, QUANTILES, axis=0)


def _exactly(expected: list[Flows], measures: Measures, discount: float) -> Floats:
    """(periods + 1, measures): each period's expectation, and then the totals."""
    total = Total(discount, measures.labels["is_ratio"].to_numpy())
    periods = [measures.of(flows) for flows in expected]
    for measured in periods:
        total.add(measured)
    return np.vstack([ratio(measured) for measured in (*periods, total.measured)])


def _tabulate(labels: pd.DataFrame, rows: list[Columns]) -> dict[str, pd.DataFrame]:
    """Split the estimates by level, and into periods and totals."""
    periods = [*range(len(rows) - 1), _TOTAL]
    table = labels.iloc[np.tile(np.arange(len(labels)), len(rows))].drop(columns="is_ratio").reset_index(drop=True)
    table.insert(2, "period", np.repeat(periods, len(labels)))
    for column in rows[0]:
        table[column] = np.concatenate([columns[column] for columns in rows])
    final = table[(table["period"] == len(rows) - 2) & (table["measure"] == "stores")]
    table = pd.concat([table, final.assign(period=_TOTAL, measure="final_stores")])
    table = table.dropna(subset=["baseline", "with_policy"], how="all")

    def part(level: str, *, totals: bool) -> pd.DataFrame:
        chosen = table[(table["level"] == level) & ((table["period"] == _TOTAL) == totals)]
        spare = ["name"] if level == "market" else ["baseline_ci_low", "baseline_ci_high"]
        chosen = chosen.drop(columns=["level", *spare, *(["period"] if totals else [])])
        return chosen.rename(columns={"name": level}).reset_index(drop=True)

    return {
        "totals": part("market", totals=True),
        "periods": part("market", totals=False),
        "firms": part("firm", totals=True),
        "firm_periods": part("firm", totals=False),
        "zones": part("zone", totals=True),
        "zone_periods": part("zone", totals=False),
        "sites": part("site", totals=False),
        "groups": part("group", totals=True),
    }
