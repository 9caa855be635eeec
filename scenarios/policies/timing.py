"""Solving a policy: the regime that holds in each period."""

from dataclasses import dataclass

import numpy as np

from abm.regime import Regime
from abm.world import World
from equilibrium.errors import InputError
from equilibrium.exact.horizon import solve_backwards
from equilibrium.exact.solution import ExactSolution, with_long_run
from equilibrium.exact.solver import follow_game
from equilibrium.exact.table import profit_table
from equilibrium.simulated.mapping import Paths
from equilibrium.types import Floats, Progress, silent
from scenarios.solving import Solving
from scenarios.storage.archive import fingerprint
from scenarios.storage.cache import price_cached, solve_cached
from scenarios.storage.simulated import simulate_cached


@dataclass(frozen=True, eq=False)
class Shift:
    """A world that takes the baseline's place in period `start`, as firms knew from period 0 or did not."""

    world: World
    start: int
    announced: bool


@dataclass(frozen=True, eq=False)
class Course:
    """A solved future."""

    regimes: tuple[Regime, ...]
    """One for each period. The last holds for ever."""
    solution: ExactSolution
    """That of the last regime."""

    @property
    def world(self) -> World:
        """The world that holds in the end."""
        return self.regimes[-1].world


def solve_world(world: World, solving: Solving, progress: Progress = silent) -> Course:
    """The course of a world that never changes."""
    solution: ExactSolution
    if solving.solver.name == "simulated":
        paths = Paths(solving.solver.paths, solving.solver.horizon, solving.solver.seed)
        solution = simulate_cached(world.industry, paths, cache=solving.cache, progress=progress)
    else:
        solution = solve_cached(world.industry, cache=solving.cache, progress=progress)
    return Course((Regime(world, solution.equilibrium.strategy),), solution)


def solve_shift(
    baseline: Course, shift: Shift, solving: Solving, progress: Progress = silent, *, follow: bool = False
) -> Course:
    """The course in which the baseline gives way to a new world; with `follow`, to its equilibrium carried over."""
    earlier = baseline.regimes * shift.start
    if fingerprint(shift.world.industry) == fingerprint(baseline.world.industry):
        return Course((*earlier, Regime(shift.world, baseline.regimes[0].strategy)), baseline.solution)
    if shift.announced and shift.start and solving.solver.name == "simulated":
        raise InputError("The simulated solver cannot solve the periods before an announced policy. Use the exact one.")
    later = _follow(baseline, shift.world, solving, progress) if follow else solve_world(shift.world, solving, progress)
    if shift.announced and shift.start and baseline.world.players:
        strategies = solve_backwards(baseline.solution, _values_at_the_change(baseline, later), shift.start, progress)
        earlier = tuple(Regime(baseline.world, strategy) for strategy in strategies)
    return Course((*earlier, *later.regimes), later.solution)


def _follow(baseline: Course, world: World, solving: Solving, progress: Progress) -> Course:
    """Carry the baseline's equilibrium continuously into another world."""
    old, solved, industry = baseline.world, baseline.solution, world.industry
    values, old_game = solved.equilibrium.strategy.action_values, old.industry.moves
    same_moves = np.array_equal(old.action_keys, world.action_keys)
    if same_moves:
        first, prior = (old_game, profit_table(old.industry, solved.table)), values
    else:
        # An action keeps its key across worlds, and with it its old advantage over staying.
        stay = np.repeat(old_game.first_action[:-1], np.diff(old_game.first_action))
        advantage = np.dstack([values - values[:, :, stay], np.full(values.shape[:2], -np.inf)])
        place = {key: action for action, key in enumerate(old.action_keys)}
        first, prior = (
            None,
            advantage[:, old.inherit_all(world)][:, :, [place.get(key, -1) for key in world.action_keys]],
        )
        prior[:, :, industry.moves.first_action[:-1]] = 0.0
    table = price_cached(industry, cache=solving.cache, progress=progress)
    found = follow_game(first, industry.moves, profit_table(industry, table), np.ascontiguousarray(prior), progress)
    return Course((Regime(world, found.strategy),), with_long_run(industry, table, found, progress))


def _values_at_the_change(before: Course, after: Course) -> Floats:
    """(demand states, players, networks), all of the earlier world: what each player has as the policy starts.

    Firms that merge split the gain equally, as in Nash bargaining: each gets its own value in the baseline, and an
    equal part of what the merged firm's value exceeds the sum of theirs by.
    """
    old, new = before.world, after.world
    network = new.inherit_all(old)
    owner_of = {firm: firm for firm in old.firms} | dict(zip(new.stores["firm"], new.stores["owner"], strict=True))

    def value(course: Course, firm: str) -> Floats:
        return course.solution.owner_value(course.world.owners.index(firm))

    values = []
    for player in old.players:
        partners = [firm for firm in old.firms if owner_of[firm] == owner_of[player]]
        gain = value(after, owner_of[player])[:, network] - sum(value(before, firm) for firm in partners)
        values.append(value(before, player) + gain / len(partners))
    return np.stack(values, axis=1)
