"""`choose` for one player in many states, however many of its actions need approval."""

import math

import numpy as np

from equilibrium.dynamic.chance.shocks import Shocks, ShockScratch, choose, make_shock_scratch, make_shocks
from equilibrium.dynamic.game import DynamicGame
from equilibrium.numerics.compiled import inner, kernel
from equilibrium.types import Floats

_MOST_UNCERTAIN = 4
_NORMAL_HAZARD = 2.5  # how fast the logarithm of a normal tail falls where actions are rare but not negligible


def choose_in_rows(game: DynamicGame, values: Floats, approval: Floats) -> tuple[Floats, Floats]:
    """The expected maximum (rows,) and the probabilities, from `values` (rows, actions) and the moves' `approval`."""
    values, approval = np.array(values, order="C"), np.column_stack([np.ones(len(values)), approval])
    best, probabilities = np.empty(len(values)), np.empty_like(values)
    shocks = make_shocks(game.shocks, game.shock_scale)
    _choose_in_rows(
        shocks, make_shock_scratch(values.shape[1]), values, np.ascontiguousarray(approval), probabilities, best
    )
    return best, probabilities


@inner
def choose_among_many(
    shocks: Shocks, work: ShockScratch, values: Floats, approval: Floats, probabilities: Floats
) -> float:
    """`choose`, which may overwrite `values` and `approval`.

    Each uncertain action doubles the work. So beyond the best few, a chance q of approval becomes a lower value,
    by as much as makes a rare action q times as likely.
    """
    # Each pass finds the next best uncertain action. Of equal values, the first counts as the better.
    last_value, last = math.inf, -1
    for _ in range(_MOST_UNCERTAIN):
        best_value, best = -math.inf, -1
        for action in range(len(values)):
            is_worse = values[action] < last_value or (values[action] == last_value and action > last)
            if approval[action] < 1.0 and is_worse and values[action] > best_value:
                best_value, best = values[action], action
        last_value, last = best_value, best
        if best < 0:
            break
    for action in range(len(values) if last >= 0 else 0):
        if approval[action] < 1.0 and (values[action] < last_value or (values[action] == last_value and action > last)):
            values[action] += (
                shocks.scale * math.log(max(approval[action], 1e-300)) / (_NORMAL_HAZARD if shocks.normal else 1.0)
            )
            approval[action] = 1.0
    return choose(shocks, work, values, approval, probabilities)


@kernel
def _choose_in_rows(
    shocks: Shocks, work: ShockScratch, values: Floats, approval: Floats, probabilities: Floats, best: Floats
) -> None:
    for row in range(len(values)):
        best[row] = choose_among_many(shocks, work, values[row], approval[row], probabilities[row])
