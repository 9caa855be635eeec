"""Zheng's table 7: the chance of shopping at a Red store 2 miles away, as a Blue store is nearer or farther."""

import numpy as np
from scipy.sparse import csr_array

from equilibrium.expansion.demand import RevenueModel, Shoppers
from scenarios.expansion.loading import tastes_of
from scenarios.expansion.schema import OF_FIRMS, TRAITS, DemandSection, PeopleSection

MILES, THOUSANDS = (2, 4, 10, 20), (1, 10, 50, 250)
PUBLISHED = np.array(
    [[0.18, 0.14, 0.06, 0.01], [0.34, 0.21, 0.07, 0.02], [0.80, 0.33, 0.08, 0.02], [0.88, 0.34, 0.08, 0.02]]
)


def comparative_statics(blue_size: float) -> np.ndarray:
    """(miles, thousands), at the defaults. The Red store's size is 0."""
    defaults, traits = DemandSection(), [[getattr(PeopleSection(column="people"), trait) for trait in TRAITS]]
    pull = np.exp([OF_FIRMS[0]["appeal"] + defaults.size * blue_size, OF_FIRMS[1]["appeal"]])

    def share(miles: float, thousands: float) -> float:
        shoppers = Shoppers(np.ones(1), np.log([thousands]), np.array(traits), csr_array([[miles], [2.0]]))
        return RevenueModel(shoppers, tastes_of(defaults)).revenue(pull)[1] / defaults.spending

    return np.array([[share(miles, thousands) for thousands in THOUSANDS] for miles in MILES])
