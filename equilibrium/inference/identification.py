"""Refusing data that cannot tell the parameters apart."""

from collections.abc import Sequence

import numpy as np

from equilibrium.errors import InputError
from equilibrium.types import Bools, Floats

_COLLINEAR = 1e-7


def check_identified(effects: Floats, names: Sequence[str], free: Bools) -> None:
    """`effects` (observations, parameters) has each parameter's bearing on each observation, such as its score."""
    columns, listed = effects[:, free], [f'"{name}"' for name, is_free in zip(names, free, strict=True) if is_free]
    if not listed:
        raise InputError("every parameter is held fixed, so there is nothing to estimate. Free one.")
    if len(columns) <= len(listed):
        raise InputError(
            f"{len(columns):,} observations are too few for {len(listed)} parameters. Give more, or hold some fixed."
        )
    size = np.linalg.norm(columns, axis=0)
    if (idle := size == 0).any():
        raise InputError(
            f"{listed[idle.argmax()]} has no bearing on these data, as what it multiplies does not vary between the "
            "choices. Remove it, or hold it fixed."
        )
    _, strengths, directions = np.linalg.svd(columns / size, full_matrices=False)
    if strengths[-1] < _COLLINEAR:
        tied = " and ".join(name for name, part in zip(listed, directions[-1], strict=True) if abs(part) > 1e-4)
        raise InputError(f"{tied} are collinear, so the data cannot tell them apart. Remove one, or hold it fixed.")


def check_varies(outcome: np.ndarray, what: str) -> None:
    """Refuse an outcome (observations, ...) that is the same for every observation."""
    if (outcome == outcome[:1]).all():
        raise InputError(f"{what} is the same in every market, so it says nothing about profits. Check the data.")


def from_first(features: Floats) -> Floats:
    """Features (choosers, choices, parameters) less the first choice's; exactly 0 where only rounding differs."""
    spread = features - features[:, :1]
    return np.where(np.abs(spread) > 1e-11 * np.maximum(np.abs(features).max(axis=1, keepdims=True), 1e-3), spread, 0.0)
