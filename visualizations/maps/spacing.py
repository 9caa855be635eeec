"""Moving markers just far enough that none hides another."""

import numpy as np

from equilibrium.types import Floats

_SAME_PLACE = 1.0
_ROUNDS = 30


def keep_apart(places: Floats, radii: Floats) -> Floats:
    """(markers, 2): a shift for each round marker, in the units of `places` and `radii`.

    Markers at one place form a ring around it, in order from the left. Neighbours then yield to each other, though
    by no more than a radius, so that a crowded centre stays where it is.
    """
    if not len(places):
        return places
    rings = _rings(places, radii)
    wanted = 0.95 * (radii[:, None] + radii)
    nudges = np.zeros_like(rings)
    for _ in range(_ROUNDS):
        centres = places + rings + nudges
        between = centres[:, None] - centres
        distance = np.maximum(np.linalg.norm(between, axis=2), 1e-9)
        nudges += 0.3 * (between * (np.maximum(wanted - distance, 0.0) / distance)[..., None]).sum(axis=1)
        nudges *= (radii / np.maximum(np.linalg.norm(nudges, axis=1), radii))[:, None]
    return rings + nudges


def _rings(places: Floats, radii: Floats) -> Floats:
    leaders = (np.linalg.norm(places[:, None] - places, axis=2) < _SAME_PLACE).argmax(axis=1)
    shifts = np.zeros(places.shape)
    for leader in np.flatnonzero(np.bincount(leaders) > 1):
        members = np.flatnonzero(leaders == leader)
        count = len(members)
        reach = (np.sort(radii[members])[-2:].mean() + 1.0) / np.sin(np.pi / count)
        angles = np.pi * (0.5 + (1 - 2 * np.arange(count)) / count)
        shifts[members] = reach * np.column_stack([np.cos(angles), np.sin(angles)])
    return shifts
