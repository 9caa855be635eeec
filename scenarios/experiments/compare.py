"""Comparing policies with the baseline."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from abm.results import Record
from abm.world import World
from equilibrium.errors import ChainstoreError, ChainstoreWarning, InputError
from equilibrium.simulated.solver import SimulatedSolution
from equilibrium.types import Progress, silent
from scenarios.experiments.equilibria import find_equilibria, with_ranges
from scenarios.experiments.workers import Workers
from scenarios.montecarlo.expectations import expected_flows
from scenarios.montecarlo.paired import Arm, compare_arms, exact_effects
from scenarios.montecarlo.simulation import Design
from scenarios.policies.policy import Policy
from scenarios.policies.timing import Course, Shift, check_shift, solve_shift, solve_world
from scenarios.reading.toml import blame
from scenarios.results import Effects
from scenarios.solving import Solving
from scenarios.study import Study


@dataclass(frozen=True, eq=False)
class _Effect:
    tables: dict[str, pd.DataFrame]
    history: Record
    solution: dict[str, Any]


def compare(
    study: Study,
    design: Design,
    solving: Solving,
    workers: Workers,
    progress: Progress = silent,
) -> tuple[Effects, dict[str, dict[str, Any]]]:
    """Solve and simulate each policy beside the baseline. Also returns each solution's summary, by name."""
    world, policies, source = study.world, study.policies, study.scenario.source
    _check(policies, world, design)
    shifts = [shift_of(policy, world) for policy in policies]
    solving = solving.settled(
        [(source, world), *((one.source, shift.world) for one, shift in zip(policies, shifts, strict=True))]
    )
    if design.follow and (design.firms or solving.solver.name != "exact"):
        raise InputError("Following equilibria needs the exact solver, and firms that keep to its strategies.")
    for policy, shift in zip(policies, shifts, strict=True):
        with blame(policy.source):
            check_shift(world, shift, solving, follow=design.follow > 0)
    courses = [solve_world(world, solving, progress)]
    if design.follow > 1:
        courses += find_equilibria(world, design.follow, design.seed, cache=solving.cache, progress=progress)[0][1:]
    baseline, baselines = courses[0], [arm_of(course, design, progress) for course in courses]
    jobs = [partial(_effect, baselines, shift, design, solving) for shift in shifts]
    memory = solving.memory(world) + max(solving.memory(shift.world) for shift in shifts)
    found: dict[int, _Effect] = {}
    for position, effect in workers.run(jobs, memory, "Comparing policies", progress):
        if isinstance(effect, ChainstoreError):
            raise type(effect)(f"{policies[position].source}: {effect}")
        found[position] = effect
    effects = {policy.name: found[position] for position, policy in enumerate(policies)}
    tables = {
        name: _stack({policy: effect.tables[name] for policy, effect in effects.items()}) for name in found[0].tables
    }
    history = _history(baseline, design)
    histories = {policy: (history, effect.history) for policy, effect in effects.items()}
    solutions = {"baseline": baseline.solution.summary()} | {name: effect.solution for name, effect in effects.items()}
    return Effects(setting=world.setting, histories=histories, **tables), solutions


def shift_of(policy: Policy, world: World) -> Shift:
    """Apply a policy."""
    return Shift(policy.apply(world), policy.start, bool(policy.announced))


def arm_of(course: Course, design: Design, progress: Progress = silent) -> Arm:
    """A course with its exact expectations, which do not hold for users' own agents or an inexact solution."""
    inexact = design.firms or course.others or isinstance(course.solution, SimulatedSolution)
    expected = None if inexact else expected_flows(course.regimes, design.periods, course.discount, progress)
    return Arm(course, expected)


def _check(policies: Sequence[Policy], world: World, design: Design) -> None:
    if not policies:
        raise InputError("Give at least one policy to compare with the baseline.")
    names = ["baseline"]
    for policy in policies:
        if policy.name in names:
            raise InputError(f'{policy.source}: name: "{policy.name}" is taken. Give each policy its own name.')
        names.append(policy.name)
        if policy.start >= design.periods:
            message = f"{policy.source} starts in period {policy.start}, after the last of {design.periods} periods."
            warnings.warn(message, ChainstoreWarning, stacklevel=3)
    if design.firms:
        from abm.model import check_firm_classes

        check_firm_classes(design.firms, {name for policy in policies for name in policy.apply(world).firms})


def _effect(baselines: list[Arm], shift: Shift, design: Design, solving: Solving, progress: Progress) -> _Effect:
    """One policy's effect in the first of the baseline's equilibria, with its range over all of them."""
    arm, *others = baselines
    course = solve_shift(arm.course, shift, solving, progress, follow=design.follow > 0)
    changed = arm_of(course, design, progress)
    tables = compare_arms(arm, changed, design, progress)
    if design.follow:
        effects = [exact_effects(arm, changed, design.periods).assign(method=course.exact.equilibrium.method)]
        for other in others:
            alike = replace(shift, world=replace(shift.world, price_selection=other.course.world.price_selection))
            reached = solve_shift(other.course, alike, solving, progress, follow=True)
            effect = exact_effects(other, arm_of(reached, design, progress), design.periods)
            effects.append(effect.assign(method=reached.exact.equilibrium.method))
        tables |= with_ranges(tables["totals"], effects)
    return _Effect(tables, _history(course, design), course.solution.summary())


def _history(course: Course, design: Design) -> Record:
    """Run 0, for the animation."""
    from abm.record import record_of

    return record_of(design.model(course.regimes, run=0))


def _stack(by_policy: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(by_policy, names=["policy", "row"]).reset_index("policy").reset_index(drop=True)
