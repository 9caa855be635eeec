"""Two chains place their stores for the sake of captive consumers (Erdmann, 2015, section 3.1 and appendix B).

For a store at l, with A the 0/1 matrix of who is within reach, X the people, u the chance that no other store of its
chain reaches a cell, and q the chance that none of the rival's does:

    R = Σ X (1 − (1 − A_l) u)    C = Σ X (1 − (1 − A_l) u) q    Δ = R − Σ X (1 − q)
    profit = β₁ R + β₂ C / R + β₃ Δ / R + β₄ (Δ / R)(1 − C / R) + covariates · δ

R is the chain's trade area, C its captive consumers, and Δ those less the rival's. With one store, u = 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from equilibrium.types import Bools, Floats, Ints


class _Expected(NamedTuple):
    """Each is (markets, 1, 2, cells)."""

    missed: Floats
    """The chance that one store of the chain does not reach the cell."""
    own: Floats
    rival: Floats
    area: Floats
    captive: Floats
    lead: Floats


@dataclass(frozen=True, eq=False)
class CaptiveGame:
    """A `LogitGame` in markets with equally many cells. Rows are the first chain's cells and then the second's."""

    reach: Floats
    """(markets, 1, cells, cells): A."""
    people: Floats
    """(markets, 1, 1, cells)"""
    covariates: Floats
    """(markets, 1, 2, cells, covariates)"""
    stores: Ints
    """(markets, 1, 2, 1): how many each chain has."""
    barred: Floats
    """(markets, 1, rows)"""
    interaction: bool
    """Whether there is a β₄, as in the second specification."""
    may_stay_out: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """That of v."""
        return len(self.reach), 1, 2 * self.reach.shape[-1]

    @cached_property
    def first_rows(self) -> Ints:
        """Of the two chains."""
        return np.array([0, self.reach.shape[-1]])

    def take(self, markets: Bools) -> "CaptiveGame":
        """Some of the markets."""
        arrays = {name: getattr(self, name)[markets] for name in ("reach", "people", "covariates", "stores", "barred")}
        return replace(self, **arrays)

    def features(self, chances: Floats) -> Floats:
        """X."""
        *_, area, captive, lead = self._expected(chances)
        strategic = np.stack([area, captive, lead, *([lead * (1.0 - captive)] if self.interaction else [])], axis=-1)
        return np.concatenate([strategic, self.covariates], axis=-1).reshape(*self.shape, -1)

    def slopes(self, chances: Floats, parameters: Floats) -> Floats:
        """∂(X θ)/∂P."""
        missed, own, rival, area, captive, lead = self._expected(chances)
        fourth = parameters[3] if self.interaction else 0.0
        by_captive, by_lead = (parameters[1] - fourth * lead) / area, (parameters[2] + fourth * (1.0 - captive)) / area
        by_area = parameters[0] - by_captive * captive - by_lead * lead + by_lead
        beyond, reach, rivals = 1.0 - self.reach[:, :, None], self.reach[:, :, None], self.stores[:, :, ::-1]
        by_rival = by_captive[..., None] * (1.0 - beyond * own[..., None, :]) + by_lead[..., None]
        rival_slope = -self.people * rivals * missed[:, :, ::-1] ** np.maximum(rivals - 1, 0)
        slopes, cells = np.zeros((*missed.shape, *missed.shape[-2:])), self.reach.shape[-1]
        slopes[:, :, 0, :, 1], slopes[:, :, 1, :, 0] = np.moveaxis((by_rival * rival_slope[..., None, :]) @ reach, 2, 0)
        if (self.stores > 1).any():
            by_own = beyond * (by_area[..., None] + by_captive[..., None] * rival[..., None, :])
            own_slope = self.people * np.maximum(self.stores - 1, 0) * missed ** np.maximum(self.stores - 2, 0)
            slopes[:, :, 0, :, 0], slopes[:, :, 1, :, 1] = np.moveaxis((by_own * own_slope[..., None, :]) @ reach, 2, 0)
        return slopes.reshape(*self.shape, 2 * cells)

    def _expected(self, chances: Floats) -> _Expected:
        missed = np.maximum(1.0 - chances.reshape(len(chances), 1, 2, -1) @ self.reach, 0.0)
        own, rival = missed ** np.maximum(self.stores - 1, 0), np.power(missed, self.stores)[:, :, ::-1]

        def served(people: Floats) -> Floats:
            return (people * (1.0 - own)).sum(axis=-1, keepdims=True) + (people * own) @ self.reach

        area = served(self.people)
        lead = 1.0 - (self.people * (1.0 - rival)).sum(axis=-1, keepdims=True) / area
        return _Expected(missed, own, rival, area, served(self.people * rival) / area, lead)
