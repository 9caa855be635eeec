"""A search for large changes of one price that pay, which second-order conditions cannot see."""

import numpy as np

from equilibrium.prices.demand import Demand, normalise
from equilibrium.types import Bools, Floats

_MARGIN_CHANGES = np.geomspace(1 / 8, 8, 32) - 1
_LEAST_GAIN = 1e-6  # of the owner's profit


def can_gain(demand: Demand) -> bool:
    """Whether some owner earns more by moving one group's margin to between an eighth and eight times itself."""
    for group, members in enumerate(demand.in_group.T > 0):
        change = np.minimum(
            abs(demand.group_weights[group] @ demand.margin) * _MARGIN_CHANGES, demand.room_to_rise[group]
        )
        profit = _profits(demand, members, np.append(0.0, change))
        if profit.max() > profit[0] + _LEAST_GAIN * abs(profit[0]) + 1e-300:
            return True
    return False


def _profits(demand: Demand, members: Bools, change: Floats) -> Floats:
    """The owner's profit after each change in the price of `members`. Shares within them and within the rest hold."""
    inside, within = normalise(demand.log_shares[:-1][members].T)
    outside, without = normalise(demand.log_shares[np.append(~members, True)].T)
    elsewhere = without[:, :-1] @ (demand.same_owner[members.argmax()] * demand.margin)[~members]
    here = within @ demand.margin[members] + change[:, None] * (within @ demand.kept[members])
    odds = np.exp(np.clip(inside - outside - change[:, None] / demand.mu, -700.0, 700.0))
    return (elsewhere + odds / (1 + odds) * (here - elsewhere)) @ demand.game.population[demand.demand_state]
