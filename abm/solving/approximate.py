"""Solving a game approximately, or loading its saved solution."""

import dataclasses

import numpy as np

from abm.solving.cache import Cache, fingerprint
from equilibrium.dynamic.approximate.accuracy import Accuracy
from equilibrium.dynamic.approximate.basis import Basis
from equilibrium.dynamic.approximate.solution import ApproximateSolution, solve_approximately
from equilibrium.dynamic.approximate.strategy import ApproximateStrategy
from equilibrium.dynamic.industry import Industry
from equilibrium.dynamic.strategy import States
from equilibrium.numerics.checkpoints import Arrays
from equilibrium.types import Progress

_BASIS_ARRAYS = [field.name for field in dataclasses.fields(Basis)[1:]]


def approximate_cached(
    industry: Industry, seed: int, replicates: int, start: States | None = None, *, cache: Cache, progress: Progress
) -> ApproximateSolution:
    """Load the solution, or else solve and save it. `start` is as for `solve_approximately`."""
    key = fingerprint(industry, seed, replicates, start)
    if saved := cache.load("fitted", key):
        return read_fitted(saved, industry)
    solution = solve_approximately(industry, seed, replicates, progress, start=start)
    arrays = {"long_runs": solution.long_runs, "accuracy": np.array(solution.accuracy)}
    for number, strategy in enumerate(solution.strategies):
        arrays[f"coefficients_{number}"] = strategy.coefficients
        arrays[f"rough_coefficients_{number}"] = (strategy.rough or strategy).coefficients
        arrays[f"phase_counts_{number}"] = np.array(list(strategy.phases), dtype=np.int64)
        arrays[f"phase_coefficients_{number}"] = np.array([one.coefficients for one in strategy.phases.values()])
        arrays |= {f"{name}_{number}": getattr(strategy.basis, name) for name in _BASIS_ARRAYS}
    cache.save("fitted", key, arrays)
    return solution


def saved_unrefined(industry: Industry, seed: int, replicates: int, cache: Cache) -> ApproximateSolution | None:
    """The solution in a file without `rough_coefficients`, as earlier releases saved it, if there is one.

    Firms in such a file do not foresee that openings clash, so it is passed over in games where they can.
    """
    saved = None if industry.moves.has_clashes else cache.load("fitted", fingerprint(industry, seed, replicates))
    return read_fitted(saved, industry) if saved else None


def read_fitted(saved: Arrays, industry: Industry) -> ApproximateSolution:
    """The contents of a `fitted-*.npz` file."""
    strategies = []
    for number in range(len(saved["long_runs"])):
        basis = Basis(industry, *(saved[f"{name}_{number}"] for name in _BASIS_ARRAYS))
        earlier = saved.get(f"rough_coefficients_{number}")
        rough = None if earlier is None else ApproximateStrategy(basis, earlier)
        counts, of_phases = (saved.get(f"phase_{name}_{number}", ()) for name in ("counts", "coefficients"))
        phases = {int(count): ApproximateStrategy(basis, one) for count, one in zip(counts, of_phases, strict=True)}
        strategies.append(ApproximateStrategy(basis, saved[f"coefficients_{number}"], rough, phases))
    return ApproximateSolution(industry, tuple(strategies), saved["long_runs"], Accuracy(*saved["accuracy"].tolist()))
