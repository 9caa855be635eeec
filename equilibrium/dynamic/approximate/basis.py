"""The features in which a network's value is linear.

With n the filled slots and b the standardised summaries, they are 1, b, the products b_k b_l, n, n_s n_t for the
pairs of slots that interact most, and the crosses n_s b_k for the slots that vary most. Firms move one slot each, so
the features' expectation after a period's moves has a closed form, but for the effect on b of two firms moving at once.
That is taken to be in proportion to the product of what the two moves are worth alone, as for small logit shares.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from equilibrium.dynamic.approximate.stage import moves_that_go_ahead
from equilibrium.dynamic.approximate.summaries import Summariser, Summary
from equilibrium.dynamic.industry import Industry
from equilibrium.dynamic.strategy import States
from equilibrium.numerics.compiled import in_chunks
from equilibrium.types import Bools, Floats, Ints

_PROBES_PER_SLOT = 4
_FEWEST_PROBES = 300


class Features(NamedTuple):
    """Which features are used. The benchmarks try several designs."""

    pairs: int
    """At most so many."""
    crosses: int = 0
    """At most so many."""
    products: bool = True
    profits: bool = True


class Quadratic(NamedTuple):
    """One value: c + b·linear + b'·curvature·b + n·by_slot + n'·by_pair·n / 2 + n'·by_cross·b."""

    linear: Floats
    curvature: Floats
    by_slot: Floats
    by_pair: Floats
    by_cross: Floats


@dataclass(frozen=True, eq=False)
class Basis:
    """All but `industry` are saved with a solution."""

    industry: Industry
    price: Floats
    """(stores,): the fixed prices of the summaries."""
    centre: Floats
    """(summaries,): b = (summary − centre) * gain."""
    gain: Floats
    products: Ints
    """(products, 2)"""
    pairs: Ints
    """(pairs, 2)"""
    crosses: Ints
    """(crosses, 2): a slot and a summary."""
    interaction: Floats
    """(summaries, slots, slots): b's second difference in two players' slots, over the product of their `stakes`."""

    @cached_property
    def _summariser(self) -> Summariser:
        return Summariser(self.industry, self.price)

    @cached_property
    def blocks(self) -> list[slice]:
        """Where the constant, the summaries, their products, the slots, their pairs and the crosses stand."""
        slots = self.industry.moves.slots
        ends = np.cumsum([0, 1, len(self.centre), len(self.products), slots, len(self.pairs), len(self.crosses)])
        return list(map(slice, ends[:-1], ends[1:]))

    @property
    def size(self) -> int:
        """The number of features."""
        return int(self.blocks[-1].stop)

    def summarise(self, filled: Bools) -> Summary:
        """b, and its changes."""
        level, change = self._summariser(filled)
        change *= self.gain
        return Summary((level - self.centre) * self.gain, change)

    def features(self, filled: Bools, summary: Summary) -> Floats:
        """(networks, features)"""
        level, (left, right), (first, second) = summary.level, self.products.T, self.pairs.T
        parts = [np.ones(len(filled)), level, level[:, left] * level[:, right], filled]
        crosses = filled[:, self.crosses[:, 0]] * level[:, self.crosses[:, 1]]
        return np.column_stack([*parts, filled[:, first] & filled[:, second], crosses])

    def expected_features(self, filled: Bools, summary: Summary, chances: Floats) -> Floats:
        """(networks, features) after the moves, which are chosen with `chances` (networks, slots)."""
        game = self.industry.moves
        if not game.has_clashes:
            return self._after_independent_moves(filled, summary, chances)
        moved, covariance = moves_that_go_ahead(game, filled, chances)
        result = self._after_independent_moves(filled, summary, moved)
        _, summaries, products, _, pairs, crosses = (result[:, block] for block in self.blocks)
        sign = 1.0 - 2.0 * filled
        (first, second), (slot, kind) = self.pairs.T, self.crosses.T
        with_summaries, staked = covariance @ summary.change, sign * stakes(summary, game.slot_player)
        products += (summary.change.swapaxes(1, 2) @ with_summaries)[:, *self.products.T]
        pairs += covariance[:, first, second] * sign[:, first] * sign[:, second]
        crosses += with_summaries[:, slot, kind] * sign[:, slot]
        summaries += 0.5 * np.tensordot(covariance * staked[:, :, None] * staked[:, None], self.interaction.T, 2)
        return result

    def _after_independent_moves(self, filled: Bools, summary: Summary, chances: Floats) -> Floats:
        player = self.industry.moves.slot_player
        (left, right), (first, second) = self.products.T, self.pairs.T
        drift = np.where(filled, -chances, chances)
        owns = (player == np.arange(self.industry.moves.players)[:, None]).astype(float)
        weighted = chances[:, :, None] * summary.change
        by_player = owns @ weighted
        level = summary.level + by_player.sum(axis=1)
        # Players move independently, so the variance of b is the sum of theirs.
        variance = weighted.swapaxes(1, 2) @ summary.change - by_player.swapaxes(1, 2) @ by_player
        result = np.empty((len(filled), self.size))
        constant, summaries, products, slots, pairs, crosses = (result[:, block] for block in self.blocks)
        constant[:], summaries[:], slots[:] = 1.0, level, filled + drift
        products[:] = level[:, left] * level[:, right] + variance[:, left, right]
        staked = drift * stakes(summary, player)
        for column in self._interacting:
            summaries[:, column] += 0.5 * np.einsum("ns,ns->n", staked @ self.interaction[column], staked)
        np.multiply(slots[:, first], slots[:, second], out=pairs)
        own = int((player[first] == player[second]).sum())  # these come first; their slots never move together
        pairs[:, :own] -= drift[:, first[:own]] * drift[:, second[:own]]
        slot, kind = self.crosses.T
        covariance = drift[:, slot] * (summary.change[:, slot, kind] - by_player[:, player[slot], kind])
        crosses[:] = slots[:, slot] * level[:, kind] + covariance
        return result

    @cached_property
    def _interacting(self) -> Ints:
        return np.flatnonzero(self.interaction.any(axis=(1, 2)))

    def quadratic(self, coefficients: Floats) -> Quadratic:
        """Unfold one value's coefficients (features,)."""
        _, linear, products, by_slot, pairs, crosses = (coefficients[block] for block in self.blocks)
        curvature, by_pair = np.zeros((len(linear),) * 2), np.zeros((len(by_slot),) * 2)
        curvature[tuple(self.products.T)], by_pair[tuple(self.pairs.T)] = 0.5 * products, pairs
        by_cross = np.zeros((len(by_slot), len(linear)))
        by_cross[tuple(self.crosses.T)] = crosses
        return Quadratic(linear, curvature + curvature.T, by_slot, by_pair + by_pair.T, by_cross)


def stakes(summary: Summary, slot_player: Ints) -> Floats:
    """(networks, slots): the size of each move's effect on its own player's profit."""
    return np.abs(summary.change[:, np.arange(len(slot_player)), slot_player])


def make_basis(industry: Industry, typical: States, design: Features, rng: np.random.Generator) -> Basis:
    """Fit the basis to where play goes, by moving each slot in a few of the `typical` states."""
    game = industry.moves
    moved = np.arange(max(_FEWEST_PROBES, _PROBES_PER_SLOT * game.slots)) % game.slots
    before = typical.filled[rng.integers(len(typical.filled), size=len(moved))]
    after = before ^ (moved[:, None] == np.arange(game.slots))
    summariser = Summariser(industry, price := _typical_prices(industry, np.vstack([before[:50], after])))

    def probe(start: int, stop: int) -> tuple[Floats, Floats, Floats]:
        old, new = summariser(before[start:stop]), summariser(after[start:stop])
        sign = 1.0 - 2.0 * before[start:stop]
        both = sign * sign[np.arange(stop - start), moved[start:stop], None]
        staked = stakes(old, game.slot_player)
        product = staked * staked[np.arange(stop - start), moved[start:stop], None]
        return new.level, both[:, :, None] * (new.change - old.change), product

    def mean_by_pair(values: Floats) -> Floats:
        means = np.stack([values[slot :: game.slots].mean(axis=0) for slot in range(game.slots)])
        return 0.5 * (means + means.swapaxes(0, 1))

    levels, seconds, at_stake = (
        np.concatenate(parts) for parts in zip(*in_chunks(probe, len(moved), 128), strict=True)
    )
    spread = levels.std(axis=0)
    gain = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 1e-9 * np.abs(levels).max(axis=0))
    second = (mean_by_pair(seconds) * gain).transpose(2, 0, 1)
    pairs = _strongest_pairs(np.abs(second).sum(axis=0), typical.filled.mean(axis=0), game.slot_player, design.pairs)
    if not design.profits:
        gain, second = 0.0 * gain, 0.0 * second
    products = np.column_stack(np.triu_indices(len(gain) if design.products else 0))
    usual = mean_by_pair(at_stake) * np.outer(gain[game.slot_player], gain[game.slot_player])
    rivals = (game.slot_player[:, None] != game.slot_player) & (usual > 0)
    interaction = np.divide(second, usual, out=np.zeros(second.shape), where=rivals)
    varied = np.argsort(np.abs(typical.filled.mean(axis=0) - 0.5), kind="stable")
    crosses = np.array([(slot, kind) for slot in varied for kind in range(len(gain))])[: design.crosses]
    return Basis(industry, price, levels.mean(axis=0), gain, products, pairs, crosses, interaction)


def _typical_prices(industry: Industry, filled: Bools) -> Floats:
    """(stores,): each store's mean price in those of the networks that have it."""
    is_open, game = industry.open_stores(filled), industry.prices
    parts = in_chunks(lambda start, stop: industry.bertrand.solve(is_open[start:stop], 0).price, len(is_open), 128)
    total, count = np.concatenate(list(parts)).sum(axis=0), is_open.sum(axis=0)
    return np.where(count > 0, total / np.maximum(count, 1), game.marginal_cost + game.taste_dispersion)


def _strongest_pairs(strength: Floats, occupancy: Floats, player: Ints, most: int) -> Ints:
    """Those that interact most and whose slots vary most, with each player's own pairs first."""
    first, second = np.triu_indices(len(player), 1)
    variation = np.sqrt(occupancy * (1.0 - occupancy) + 0.01)
    kept = np.argsort(-(strength[first, second] * variation[first] * variation[second]), kind="stable")[:most]
    kept = kept[np.argsort(player[first[kept]] != player[second[kept]], kind="stable")]
    return np.column_stack([first[kept], second[kept]])
