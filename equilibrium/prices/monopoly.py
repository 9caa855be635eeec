"""Where the search for monopoly prices starts. From cost, it could stop at a low local maximum of profit."""

import numpy as np

from equilibrium.prices.game import PriceGame
from equilibrium.types import Floats

_TRIALS = 64


def lone_prices(game: PriceGame) -> Floats:
    """(demand states, stores): roughly the best price of each store, were it the only one, by a scan."""
    mu, best = game.taste_dispersion, np.empty((len(game.population), len(game.site)))
    for store, cost in enumerate((game.marginal_cost + game.unit_tax) / game.kept_share):
        worth = game.quality[store] - game.travel_cost[game.site[store]] - game.outside_utility
        trials = np.linspace(cost + mu, max(cost, worth.max()) + 2 * mu, _TRIALS)
        sales = np.array([game.population @ (1 + np.tanh((worth - price) / (2 * mu))) / 2 for price in trials])
        best[:, store] = trials[(sales.T * (trials - cost)).argmax(axis=1)]
    return np.minimum(best, game.price_cap)
