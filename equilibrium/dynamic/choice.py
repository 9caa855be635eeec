"""`choose` for one player in many states, however many of its actions need approval."""

import numpy as np

from equilibrium.dynamic.game import DynamicGame
from equilibrium.dynamic.shocks import Shocks, ShockScratch, choose, make_shock_scratch, make_shocks
from equilibrium.numerics.compiled import kernel
from equilibrium.types import Floats

_MOST_UNCERTAIN = 4
_NORMAL_HAZARD = 2.5  # how fast the logarithm of a normal tail falls where actions are rare but not negligible


def choose_in_rows(game: DynamicGame, values: Floats, approval: Floats) -> tuple[Floats, Floats]:
    """The expected maximum (rows,) and the probabilities, from `values` (rows, actions) and the moves' `approval`.

    Each uncertain action doubles the work. So beyond the best few, a chance q of approval becomes a lower value,
    by as much as makes a rare action q times as likely.
    """
    values, approval = np.array(values), np.column_stack([np.ones(len(values)), approval])
    uncertain = (approval < 1.0) & (values > -np.inf)
    if uncertain.sum(axis=1).max(initial=0) > _MOST_UNCERTAIN:
        rank = np.argsort(np.argsort(np.where(uncertain, -values, np.inf), axis=1), axis=1)
        rare = uncertain & (rank >= _MOST_UNCERTAIN)
        values[rare] += game.shock_scale * np.log(approval[rare]) / (_NORMAL_HAZARD if game.shocks == "normal" else 1.0)
        approval[rare] = 1.0
    best, probabilities = np.empty(len(values)), np.empty_like(values)
    shocks = make_shocks(game.shocks, game.shock_scale)
    _choose_in_rows(
        shocks, make_shock_scratch(values.shape[1]), values, np.ascontiguousarray(approval), probabilities, best
    )
    return best, probabilities


@kernel
def _choose_in_rows(
    shocks: Shocks, work: ShockScratch, values: Floats, approval: Floats, probabilities: Floats, best: Floats
) -> None:
    for row in range(len(values)):
        best[row] = choose(shocks, work, values[row], approval[row], probabilities[row])
