"""How fast a destination's appeal falls with the length of the trip, from a survey."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from equilibrium.errors import InputError, SolverError
from equilibrium.types import Floats

_LEAST_INFORMATION = 1e-5  # of one trip, with lengths in units of a usual trip


class Decay(NamedTuple):
    """Travel cost over taste dispersion, for a unit of length."""

    rate: float
    standard_error: float
    """If the trips are counts of independent choices."""


def fit_decay(trips: Floats, length: Floats) -> Decay:
    """Maximum likelihood for P(j | i) ∝ exp(effect_j − rate * length_ij). Both are (origins, destinations).

    The length is infinite where a destination is no option, and there must be no trips there. Effects take up
    quality and price. The ratios of a logit's shares do not depend on other options, so these may be left out.
    """
    visited = np.ix_(trips.any(axis=1), trips.any(axis=0))
    share, possible = trips[visited] / trips.sum(), np.isfinite(length[visited])
    far = np.where(possible, length[visited], 0.0)
    usual = np.sqrt((share * far**2).sum()) or 1.0
    far, origin = far / usual, share.sum(axis=1, keepdims=True)

    def log_chances(point: Floats) -> Floats:
        return log_softmax(np.where(possible, point[:-1] - point[-1] * far, -np.inf), axis=1)

    def loss(point: Floats) -> tuple[float, Floats]:
        logs = log_chances(point)
        excess = origin * np.exp(logs) - share
        return -share[possible] @ logs[possible], np.append(excess.sum(axis=0), -(excess * far).sum())

    def information(point: Floats) -> Floats:
        chance = np.exp(log_chances(point))
        expected, nearer = origin * chance, (chance * far).sum(axis=1, keepdims=True) - far
        mixed = (expected * nearer).sum(axis=0)
        effects = np.diag(expected.sum(axis=0)) - expected.T @ chance
        return np.block([[effects, mixed[:, None]], [mixed, (expected * nearer**2).sum()]])

    start = np.append(np.log(share.sum(axis=0)), 0.0)
    found = minimize(loss, start, jac=True, hess=information, method="trust-ncg", options={"gtol": 1e-10})
    matrix = information(found.x)
    of_rate = matrix[-1, -1] - matrix[-1, :-1] @ np.linalg.lstsq(matrix[:-1, :-1], matrix[-1, :-1], rcond=1e-12)[0]
    if of_rate < _LEAST_INFORMATION:
        raise InputError(
            "it cannot tell the cost of travel from the destinations' own appeal. "
            "Give several origins whose people divide their trips among the same destinations."
        )
    if np.abs(found.jac).max() > 1e-6:
        raise SolverError("The survey's likelihood did not reach its maximum. Check its lengths for stray values.")
    return Decay(float(found.x[-1] / usual), float(1.0 / (usual * np.sqrt(of_rate * trips.sum()))))
