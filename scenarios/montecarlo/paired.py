"""A baseline and a policy simulated side by side on the same draws, and reduced to tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm.regime import Regime
from equilibrium.errors import check_count
from equilibrium.types import Floats, Ints, Progress, silent
from scenarios.montecarlo.estimates import Groups, Total, over_solver_seeds, ratio
from scenarios.montecarlo.expectations import flows_without_moves
from scenarios.montecarlo.flows import Flows, average_runs
from scenarios.montecarlo.histories import Histories, compiled_histories, mesa_histories
from scenarios.montecarlo.measures import Measured, Measures
from scenarios.montecarlo.zone_groups import ZoneGroups, with_winners
from scenarios.policies.anticipation import rough_regime
from scenarios.policies.timing import Course

if TYPE_CHECKING:
    from abm.agents import Firm
    from abm.model import RetailModel

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_RUNS_FOR_QUANTILES = 1000
_TOTAL = -1  # in place of a period
_FOREVER = ("baseline", "difference", "ci_low", "ci_high")
_WEIGHT_LEFT, _MOST_FURTHER_PERIODS = 0.02, 400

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

    def histories(self, regimes: Sequence[Regime], sequel: tuple[Ints, int] | None = None) -> Histories:
        """All the runs, period by period; and a `sequel`, as for `compiled_histories`."""
        if self.firms:
            return mesa_histories(self.model(regimes, run) for run in range(self.runs))
        return compiled_histories(regimes, self.runs, self.periods, self.seed, sequel)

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
    """As `expected_flows` gives it, where it is known exactly."""


def compare_arms(baseline: Arm, changed: Arm, design: Design, progress: Progress = silent) -> dict[str, pd.DataFrame]:
    """The tables of `Effects` for one policy. With the baseline on both sides, it is simulated once."""
    worlds = baseline.course.world, changed.course.world
    measures = Measures(*worlds, market_only=design.market_only, groups=design.zone_groups)
    market = Measures(*worlds, market_only=True)
    arms = [baseline] if changed is baseline else [baseline, changed]
    discount, count = baseline.course.discount, 1 + max(len(arm.course.others) for arm in arms)
    shares = np.array_split(np.arange(max(design.runs, 2 * count)), count)
    is_exact = baseline.expected and changed.expected
    further = 0 if is_exact or design.firms else _further_periods(changed.course, design.periods)
    # The runs are shared out among an approximate solver's seeds. Each share is played again by the rough strategies.
    trials = [(number, rough) for rough in ((False, True) if count > 1 else (False,)) for number in range(count)]

    def simulate(place: int) -> tuple[list[Columns], pd.DataFrame]:
        number, rough = trials[place]
        share = replace(design, runs=len(shares[number]), seed=design.seed + (number << 64))
        regimes = [[rough_regime(one) if rough else one for one in arm.course.replicate(number)] for arm in arms]
        return _simulate(
            regimes, measures, market if place == 0 else None, share, further,
            lambda stage, done: progress(stage, (place + done) / len(trials)),
        )  # fmt: skip

    by_trial, (spread, *_) = zip(*map(simulate, range(len(trials))), strict=True)
    rows = [over_solver_seeds(estimates[:count], estimates[count:]) for estimates in zip(*by_trial, strict=True)]
    for_ever = rows.pop() if further else {}
    if baseline.expected and changed.expected:
        before, after = (
            _exactly(one, design.periods, measures, discount) for one in (baseline.expected, changed.expected)
        )
        for columns, old, new in zip(rows, before[:-1], after[:-1], strict=True):
            columns |= {"exact_baseline": old, "exact_difference": new - old}
        for_ever = dict.fromkeys(_FOREVER, after[-1] - before[-1]) | {"baseline": before[-1]}
    tables = _tabulate(measures.labels, rows, {f"forever_{name}": for_ever[name] for name in _FOREVER if for_ever})
    static = [
        _exactly(flows_without_moves(arm.course.regimes, design.periods), design.periods, market, discount)
        for arm in arms
    ]
    tables["totals"]["fixed_network_difference"] = tables["totals"]["measure"].map(
        _totals(static[-1] - static[0], market)
    )
    by_group = tables.pop("groups")
    if design.zone_groups:
        tables["groups"] = with_winners(by_group, tables["zones"], design.zone_groups, worlds[0])
    return tables | {"spread": spread}


def exact_effects(baseline: Arm, changed: Arm, periods: int) -> pd.DataFrame:
    """The market's totals alone, without simulating: `measure`, `exact_baseline` and `exact_difference`."""
    market = Measures(baseline.course.world, changed.course.world, market_only=True)
    before, after = (
        _totals(_exactly(arm.expected or [], periods, market, baseline.course.discount), market)
        for arm in (baseline, changed)
    )
    return pd.DataFrame({"exact_baseline": before, "exact_difference": after - before}).reset_index(names="measure")


def _totals(exact: Floats, market: Measures) -> pd.Series:
    *_, last_period, totals, _ = (pd.Series(row, market.labels["measure"].to_numpy()) for row in exact[-3:])
    totals["final_stores"] = last_period["stores"]
    return totals


def _further_periods(course: Course, periods: int) -> int:
    """How long to simulate past the last period, until little is left of the weight that follows the policy's start."""
    start = len(course.regimes) - 1
    after_start = math.ceil(math.log(_WEIGHT_LEFT) / math.log(max(course.discount, _WEIGHT_LEFT)))
    return max(1, start + min(after_start, _MOST_FURTHER_PERIODS) - periods)


def _simulate(
    arms: Sequence[Sequence[Regime]],
    measures: Measures,
    market: Measures | None,
    design: Design,
    further: int,
    progress: Progress,
) -> tuple[list[Columns], pd.DataFrame]:
    """The estimates of each period and then of the totals; and the `market`'s quantiles over single runs.

    With `further` periods, the totals for ever come last. One run of each group goes on for that long, and its last
    period stands for all the later ones.
    """
    groups, by_zone, end = Groups(design.runs), not design.market_only, design.periods + further
    groupings = [(groups.of_run, by_zone), (np.arange(min(design.runs, _RUNS_FOR_QUANTILES)), False)][
        : 1 + bool(market)
    ]
    totals = [Total(arms[0][0].world.discount, measures.labels["is_ratio"].to_numpy()) for _ in arms]
    histories = (design.histories(regimes, (groups.first_runs, further)) for regimes in arms)
    rows, single_runs = [], []
    for period, played in enumerate(zip(*histories, strict=True)):
        if period == design.periods:
            groupings = [(np.arange(len(groups.first_runs)), by_zone)]
        grouped, *single = zip(*(average_runs(world, of_arm, groupings) for world, of_arm in played), strict=True)
        measured = [measures.of(flows) for flows in grouped]
        for total, of_arm in zip(totals, measured, strict=True):
            total.add(of_arm, for_ever=design.periods <= period == end - 1)
        if period < design.periods:
            rows.append(groups.estimate(measured[0], measured[-1]))
        if period + 1 in (design.periods, end):
            rows.append(groups.estimate(totals[0].measured, totals[-1].measured))
        if market and single:
            single_runs.append(_quantiles(market.of(single[0][0]), market.of(single[0][-1])))
        progress("Simulating", (period + 1) / end)
    levels = range(len(single_runs)), QUANTILES, market.labels["measure"] if market else []
    index = pd.MultiIndex.from_product(levels, names=["period", "quantile", "measure"])
    values = np.array(single_runs).reshape(-1, 3)
    return rows, pd.DataFrame(values, index, ["baseline", "with_policy", "difference"]).reset_index()


def _quantiles(baseline: Measured, changed: Measured) -> Floats:
    """(quantiles, measures, 3): of the baseline, the policy and their difference."""
    before, after = ratio(baseline), ratio(changed)
    values = np.stack([before, after, after - before], axis=2)
    if not np.isnan(values).any():
        return np.quantile(values, QUANTILES, axis=0)
    unknown = np.isnan(values).all(axis=0)  # It may be that no run has a price.
    return np.where(unknown, np.nan, np.nanquantile(np.where(unknown, 0.0, values), QUANTILES, axis=0))


def _exactly(expected: list[Flows], periods: int, measures: Measures, discount: float) -> Floats:
    """(periods + 2, measures): each period's expectation, their totals, and the totals for ever.

    For those, the last of `expected` stands for all the periods from its own on.
    """
    total, for_ever = (Total(discount, measures.labels["is_ratio"].to_numpy()) for _ in range(2))
    measured = [measures.of(flows) for flows in expected]
    for period, of_period in enumerate(measured):
        for_ever.add(of_period, for_ever=period == len(measured) - 1)
        if period < periods:
            total.add(of_period)
    return np.vstack([ratio(row) for row in (*measured[:periods], total.measured, for_ever.measured)])


def _tabulate(labels: pd.DataFrame, rows: list[Columns], of_totals: Columns) -> dict[str, pd.DataFrame]:
    """Split the estimates by level, and into periods and totals. The totals have further columns."""
    periods = [*range(len(rows) - 1), _TOTAL]
    table = labels.iloc[np.tile(np.arange(len(labels)), len(rows))].drop(columns="is_ratio").reset_index(drop=True)
    table.insert(2, "period", np.repeat(periods, len(labels)))
    for column in rows[0]:
        table[column] = np.concatenate([columns[column] for columns in rows])
    table = table.join(pd.DataFrame(of_totals, table.index[-len(labels) :]))
    final = table[(table["period"] == len(rows) - 2) & (table["measure"] == "stores")]
    table = pd.concat([table, final.assign(period=_TOTAL, measure="final_stores")])
    table = table.dropna(subset=["baseline", "with_policy"], how="all")

    def part(level: str, *, totals: bool) -> pd.DataFrame:
        chosen = table[(table["level"] == level) & ((table["period"] == _TOTAL) == totals)]
        spare = ["name"] if level == "market" else ["baseline_ci_low", "baseline_ci_high"]
        chosen = chosen.drop(columns=["level", *spare, *(["period"] if totals else of_totals)])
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
