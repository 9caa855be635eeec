"""Solving and simulating every point of a grid. Finished points are saved, so a sweep that is stopped resumes."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from equilibrium.errors import ChainstoreError, ChainstoreWarning, SolverError
from equilibrium.types import Progress, silent
from scenarios.experiments.compare import arm_of
from scenarios.experiments.grid import Point
from scenarios.experiments.workers import Workers
from scenarios.montecarlo.paired import Design, compare_arms
from scenarios.policies.timing import solve_shift, solve_world
from scenarios.solving import Solving
from scenarios.storage.archive import fingerprint, load_arrays, save_arrays

_OF_BASELINE = ["measure", "baseline", "baseline_ci_low", "baseline_ci_high", "exact_baseline"]


def sweep(
    points: Sequence[Point], design: Design, solving: Solving, workers: Workers, progress: Progress = silent
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The market's totals, a row for each point and measure; and a row for each point that failed, with its error."""
    design = replace(design, market_only=True)
    if any(point.shift and point.shift.start >= design.periods for point in points):
        message = f"At some points the policy starts after the last of {design.periods} periods."
        warnings.warn(message, ChainstoreWarning, stacklevel=3)
    worlds = [(str(point), shift.world) for point in points for shift in (point, point.shift) if shift]
    solving = solving.settled(worlds)
    keys = [_key(point, design, solving) for point in points]
    saved = [load_arrays("point", key) if solving.cache else None for key in keys]
    tables = {position: pd.DataFrame(arrays) for position, arrays in enumerate(saved) if arrays}
    if tables:
        warnings.warn(f"{len(tables)} of {len(points)} points were done before.", ChainstoreWarning, stacklevel=3)
    waiting = [position for position in range(len(points)) if position not in tables]
    jobs = [partial(_totals, points[position], design, solving) for position in waiting]
    memory = 2 * max(solving.memory(world) for _, world in worlds)
    errors = {}
    for job, table in workers.run(jobs, memory, "Sweeping", progress):
        if isinstance(table, ChainstoreError):
            errors[waiting[job]] = str(table)
            warnings.warn(f"The point {points[waiting[job]]} failed. {table}", ChainstoreWarning, stacklevel=3)
            continue
        tables[waiting[job]] = table
        if solving.cache:
            save_arrays("point", keys[waiting[job]], {name: np.array(table[name].tolist()) for name in table})
    if not tables:
        raise SolverError(f"Every point failed. At {points[0]}: {errors[0]}")
    names = list(points[0].values)
    rows = pd.concat([tables[at].assign(**points[at].values) for at in sorted(tables)], ignore_index=True)
    failures = [[*points[at].values.values(), errors[at]] for at in sorted(errors)]
    return rows[[*names, *rows.columns.drop(names)]], pd.DataFrame(failures, columns=[*names, "error"])


def _key(point: Point, design: Design, solving: Solving) -> str:
    shift = point.shift
    changed = (shift.world.industry, shift.world.action_keys, shift.start, shift.announced) if shift else None
    return fingerprint(point.world.industry, point.world.action_keys, changed, design, solving)


def _totals(point: Point, design: Design, solving: Solving, progress: Progress) -> pd.DataFrame:
    baseline = solve_world(point.world, solving, progress)
    course = solve_shift(baseline, point.shift, solving, progress) if point.shift else baseline
    arm = arm_of(baseline, design, progress)
    totals = compare_arms(arm, arm_of(course, design, progress) if point.shift else arm, design, progress)["totals"]
    before, after = (pd.Series(side.solution.summary()["long_run"]) for side in (baseline, course))
    long_run = pd.DataFrame({"baseline": before, "with_policy": after, "difference": after - before})
    if arm.expected:
        long_run = long_run.assign(exact_baseline=before, exact_difference=after - before)
    long_run["measure"] = "long_run_" + before.index
    totals = pd.concat([totals, long_run], ignore_index=True)
    return totals if point.shift else totals.filter(_OF_BASELINE)
