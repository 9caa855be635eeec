"""Our own numerical routines beside SciPy's, each put in the other's place in a real job."""

import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any
from unittest import mock

import numpy as np
import scipy.optimize
import scipy.sparse
import scipy.sparse.linalg

import chainstore
from benchmarks.tools.games import random_city
from benchmarks.tools.measure import header, row
from equilibrium.dynamic.exact.solution import solve_exactly
from equilibrium.errors import ChainstoreError
from equilibrium.inference.likelihood import Maximum, Terms
from equilibrium.numerics.krylov import MOST_PRODUCTS
from equilibrium.static import logit
from equilibrium.static.locations.sample import ObservedLocations
from equilibrium.static.locations.sqp import End, Point
from equilibrium.types import Bools, Floats

_PATIENCE = 10.0  # seconds of the processor for one constrained search


def trust_constr(samples: Sequence[ObservedLocations], start: Point, free: Bools, weights: Floats) -> End:
    """`sqp.search` by SciPy's one constrained method that takes a sparse Jacobian. It is given the exact one."""
    ends, deadline = np.cumsum([free.sum(), *(one.size for one in start.values)]), time.process_time() + _PATIENCE

    def point_of(unknowns: Floats) -> Point:
        own, *values = np.split(unknowns, ends[:-1])
        parameters = start.parameters.copy()
        parameters[free] = own
        return Point(parameters, [one.reshape(old.shape) for one, old in zip(values, start.values, strict=True)])

    def loss(unknowns: Floats) -> tuple[float, Floats]:
        parts = [
            (weights[one.markets], one.likelihood(v)) for one, v in zip(samples, point_of(unknowns).values, strict=True)
        ]
        slopes = [(weight[:, None, None] * at.gradient).ravel() for weight, at in parts]
        return -sum(weight @ at.logs for weight, at in parts), -np.concatenate([np.zeros(ends[0]), *slopes])

    def gaps(unknowns: Floats) -> Floats:
        parameters, values = point_of(unknowns)
        return np.concatenate(
            [logit.gap(one.game, parameters, v).ravel() for one, v in zip(samples, values, strict=True)]
        )

    def jacobian(unknowns: Floats) -> Any:
        (parameters, values), by_parameters, blocks = point_of(unknowns), [], []
        for one, own in zip(samples, values, strict=True):
            chances = logit.respond(one.game, own)[0]
            by_parameters.append(-one.game.features(chances)[..., free].reshape(-1, ends[0]))
            blocks += list(logit.jacobian(one.game, parameters, chances).reshape(-1, *[own.shape[-1]] * 2))
        return scipy.sparse.hstack([np.vstack(by_parameters), scipy.sparse.block_diag(blocks)], format="csr")

    found = scipy.optimize.minimize(
        loss, np.concatenate([start.parameters[free], *map(np.ravel, start.values)]), jac=True, method="trust-constr",
        constraints=scipy.optimize.NonlinearConstraint(gaps, 0.0, 0.0, jacobian),
        callback=lambda *_: time.process_time() > deadline,
    )  # fmt: skip
    return End(point_of(found.x), -found.fun, bool(found.success))


def bfgs(terms: Terms, start: Floats, free: Bools, weights: Floats) -> Maximum:
    """`likelihood.maximise` by SciPy, which is told that impossible data have an infinite loss."""
    values = start.copy()

    def loss(own: Floats) -> tuple[float, Floats]:
        values[free] = own
        logs, scores = (part[weights > 0] for part in terms(values, weights))
        level = weights[weights > 0] @ logs
        return -level if np.isfinite(level) else np.inf, -np.nan_to_num(weights[weights > 0] @ scores[:, free])

    found = scipy.optimize.minimize(loss, start[free], jac=True, method="BFGS")
    values[free] = found.x
    return Maximum(values, -found.fun, bool(found.success))


def gmres(apply: Callable[[Floats], Floats], target: Floats, tolerance: float) -> Floats:
    """`krylov.gmres` by SciPy."""
    matrix = scipy.sparse.linalg.LinearOperator(
        (target.size,) * 2, lambda x: apply(x.reshape(target.shape)).ravel(), dtype=float
    )
    found, _ = scipy.sparse.linalg.gmres(matrix, target.ravel(), rtol=tolerance, restart=MOST_PRODUCTS, maxiter=1)
    return found.reshape(target.shape)


def estimate(example: str, resamples: int) -> str:
    (stage,) = chainstore.load_specification(example).estimate(resamples=resamples).summary["stages"]
    return ", ".join(f"{key} {stage[key]}" for key in ("converged", "resamples_converged") if key in stage)


def cycling_game() -> str:
    return solve_exactly(random_city(4, (7, 7), (2, 3), (0.02, 0.05), (0.9, 0.95)).industry).equilibrium.method


JOBS = {
    "`captive-consumers`": (lambda: estimate("captive-consumers", 0), "static.locations.mpec.search", trust_constr),
    "`product-types`, 50 resamples": (lambda: estimate("product-types", 50), "inference.likelihood.maximise", bfgs),
    "a game whose best responses cycle": (cycling_game, "dynamic.exact.paths.newton.gmres", gmres),
}


def attempt(job: Callable[[], str]) -> str:
    start = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore"):
            outcome = job()
    except ChainstoreError as error:
        outcome = str(error)
    return f"{time.process_time() - start:.2f} s: {outcome}"


def main() -> None:
    header("job", "ours, in seconds of the processor", "SciPy's")
    attempt(cycling_game)  # This loads the kernels.
    for name, (job, routine, stand_in) in JOBS.items():
        ours = attempt(job)
        with mock.patch(f"equilibrium.{routine}", stand_in):
            row(name, ours, attempt(job))
