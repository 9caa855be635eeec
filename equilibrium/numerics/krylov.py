"""GMRES (Saad and Schultz, 1986).

SciPy's is about as fast in small games (`python -m benchmarks libraries`). But its sums depend on the number of
threads, and where best responses cycle, a last bit can tip the solver towards another equilibrium.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from equilibrium.numerics.compiled import kernel
from equilibrium.types import Floats

MOST_PRODUCTS = 120


def norm(array: Floats) -> float:
    """The Euclidean length."""
    return math.sqrt(dot(array, array))


def dot(left: Floats, right: Floats) -> float:
    """The sum of the products, the same on any number of threads."""
    return float(np.einsum("i,i", left.ravel(), right.ravel()))


def gmres(apply: Callable[[Floats], Floats], target: Floats, tolerance: float) -> Floats:
    """An x with `apply(x)` within the share `tolerance` of `target`, or else the nearest found. Callers check it."""
    if not (size := norm(target)) > 0:
        return np.zeros_like(target)
    most = min(MOST_PRODUCTS, target.size)
    basis, triangle, turns = np.empty((most + 1, target.size)), np.zeros((most, most + 1)), np.zeros((most, 2))
    basis[0], rest = target.ravel() / size, np.eye(1, most + 1)[0]
    for step in range(most):
        basis[step + 1] = apply(basis[step].reshape(target.shape)).ravel()
        _extend(basis, step, triangle[step], turns, rest)
        if not abs(rest[step + 1]) > tolerance:
            break
    if not np.isfinite(rest).all():
        return np.zeros_like(target)
    weights = solve_triangular(triangle[: step + 1, : step + 1].T, rest[: step + 1])
    return size * np.einsum("k,ki->i", weights, basis[: step + 1]).reshape(target.shape)


@kernel
def _extend(basis: Floats, step: int, column: Floats, turns: Floats, rest: Floats) -> None:
    """Make the newest vector orthonormal to the others, and rotate its column into the triangle."""
    newest = basis[step + 1]
    for earlier in range(step + 1):
        vector, overlap = basis[earlier], 0.0
        for place in range(len(newest)):
            overlap += vector[place] * newest[place]
        for place in range(len(newest)):
            newest[place] -= overlap * vector[place]
        column[earlier] = overlap
    length = 0.0
    for place in range(len(newest)):
        length += newest[place] * newest[place]
    length = math.sqrt(length)
    shrink = 1.0 / length if length else 0.0
    for place in range(len(newest)):
        newest[place] *= shrink
    for row in range(step):
        cosine, sine, upper, lower = turns[row, 0], turns[row, 1], column[row], column[row + 1]
        column[row], column[row + 1] = cosine * upper + sine * lower, cosine * lower - sine * upper
    diagonal = math.hypot(column[step], length)
    turns[step, 0], turns[step, 1] = column[step] / diagonal, length / diagonal
    column[step], rest[step + 1] = diagonal, -turns[step, 1] * rest[step]
    rest[step] *= turns[step, 0]
