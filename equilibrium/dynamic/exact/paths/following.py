"""Following an equilibrium along a family of conditions, from t = 0 to t = 1, through turning points.

This is pseudo-arclength continuation, as Besanko, Doraszelski, Kryukov and Satterthwaite (2010) use it for dynamic
games. Length is measured in probabilities and t, so that beliefs about actions that nobody takes cost no steps.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from equilibrium.dynamic.exact.operators.bellman import Bellman
from equilibrium.dynamic.exact.paths.newton import Linearised, Position, difference
from equilibrium.numerics.krylov import dot, norm
from equilibrium.types import Floats

_NUDGE = 1e-7
_HEAD_START = 1e-2  # keeps the inertia finite at t = 0
_ON_PATH = 2e-4  # in probabilities
_MOST_CORRECTIONS = 7
_SHORTEST_STEP = 1e-6


class Conditions(NamedTuple):
    """The conditions at one t: no `surprise`, and no gain."""

    position: Position
    surprise: Floats
    inertia: float


Family = Callable[[float, Floats, Floats], Conditions]
"""From t, the beliefs and the values."""


class Path(NamedTuple):
    """Where following ended."""

    position: Position
    arrived: bool
    turns: int
    """How often t changed direction. At a turn, an equilibrium that moved in step with t would have to jump."""


def anchored(start: Position) -> Family:
    """Beliefs are (1 − t) times those of `start` plus t times the truth.

    From almost any start this path leads to an equilibrium (Chow, Mallet-Paret and Yorke, 1978), and states that are
    in equilibrium already stay put.
    """
    anchor = start.beliefs - _HEAD_START * start.surprise

    def stage(t: float, beliefs: Floats, values: Floats) -> Conditions:
        position, inertia = Position(start.bellman, beliefs, values), (1.0 - t) / (t + _HEAD_START)
        return Conditions(position, position.surprise - inertia * difference(beliefs, anchor), inertia)

    return stage


def between(first: Bellman, last: Bellman) -> Family:
    """Games whose profits and other numbers are (1 − t) times the first's plus t times the last's."""

    def stage(t: float, beliefs: Floats, values: Floats) -> Conditions:
        names = ("opening_payoff", "closing_payoff", "transition", "discount", "shock_scale", "approval")
        old, new = ({name: getattr(end.game, name) for name in names} for end in (first, last))
        mixed = {name: old[name] + t * (new[name] - old[name]) for name in names}
        game = replace(last.game, **mixed | {"approval": np.minimum(mixed["approval"], 1.0)})
        position = Position(Bellman(game, first.profit + t * (last.profit - first.profit)), beliefs, values)
        return Conditions(position, position.surprise, 0.0)

    return stage


@dataclass(frozen=True, eq=False)
class _Point:
    """A point on the path, and how beliefs, values and probabilities change there with t."""

    t: float
    position: Position
    beliefs: Floats
    values: Floats
    shift: Floats

    @property
    def speed(self) -> float:
        return float(np.hypot(norm(self.shift), 1.0))


def follow(family: Family, start: Position, steps: int, on_step: Callable[[], None]) -> Path:
    """Take at most so many steps from an approximate solution at t = 0. The end is as approximate."""
    point = _correct(family, 0.0, start.beliefs, start.values, None)
    direction, length, turns = 1.0, 0.1, 0
    for _ in range(steps):
        if point is None or length < _SHORTEST_STEP or point.t < -1e-4:
            break
        on_step()
        change, length = _predict(point, direction, length)
        position, last = point.position, point.t + change >= 1.0
        change = 1.0 - point.t if last else change
        predicted = position.beliefs + change * point.beliefs, position.values + change * point.values
        reached = _correct(family, point.t + change, *predicted, None if last else point)
        cosine = (dot(point.shift, reached.shift) + 1.0) / point.speed / reached.speed if reached else 0.0
        if reached is None or abs(cosine) < 0.75:
            length *= 0.4
            continue
        if last:
            return Path(reached.position, True, turns)
        if cosine < 0:
            direction, turns = -direction, turns + 1
        point, length = reached, length * (1.8 if abs(cosine) > 0.95 else 1.0)
    return Path(point.position if point else start, False, turns)


def _predict(point: _Point, direction: float, length: float) -> tuple[float, float]:
    """The change in t, and the length, of a step on which the probabilities stay near their tangent."""
    while True:
        change = direction * length / point.speed
        bend = point.position.shift_to(point.position.beliefs + change * point.beliefs) - change * point.shift
        if not np.abs(bend).max() > 0.03 and point.t + change > -2e-4:
            return change, length
        length *= 0.7


def _correct(family: Family, t: float, beliefs: Floats, values: Floats, across: _Point | None) -> _Point | None:
    """Chord steps back to the path: at right angles to its tangent at `across`, or else at this t."""
    back = _NUDGE if t > 0.5 else -_NUDGE  # away from the ends, beyond which there may be no game
    stage, nudged = family(t, beliefs, values), family(t - back, beliefs, values)
    first, linear = stage.position, Linearised(stage.position, stage.inertia)
    slopes = linear.step((stage.surprise - nudged.surprise) / back, (first.gain - nudged.position.gain) / back, 1e-6)
    shift, limit = first.linear_shift(slopes[0]), 0.2
    for _ in range(_MOST_CORRECTIONS):
        in_beliefs, in_values = linear.step(stage.surprise, stage.position.gain, 1e-4)
        change = (
            -dot(across.shift, first.linear_shift(in_beliefs)) / (dot(across.shift, shift) + 1.0) if across else 0.0
        )
        t, beliefs, values = (
            t + change,
            beliefs + in_beliefs + change * slopes[0],
            values + in_values + change * slopes[1],
        )
        size = np.abs(stage.position.shift_to(beliefs)).max() + abs(change)
        if not size < limit or not -5e-4 < t <= 1.0:
            return None
        stage, limit = family(t, beliefs, values), max(0.7 * size, 10 * _ON_PATH)
        if size < _ON_PATH:
            return _Point(t, stage.position, *slopes, shift)
    return None
