"""Where the lines of a road file meet, beyond the vertices that they share."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from equilibrium.errors import InputError, note
from equilibrium.types import Bools, Floats, Ints
from scenarios.city.travel.graph import Network
from scenarios.city.travel.segments import Segments

_MOST_LINKS = 5_000_000
_SAMPLE = 100


def join_ends(network: Network, gap: float) -> Network:
    """Link the end of each line to the segments within `gap` of it, which mends near misses and T junctions."""
    segments, ends = network.segments, network.segments.line_ends
    x, y = segments.nodes[ends].T
    near, step = shapely.box(x - gap, y - gap, x + gap, y + gap), max(1, len(ends) // _SAMPLE)
    if segments.tree.query(near[::step]).shape[1] * step > _MOST_LINKS:
        raise InputError("`max_gap` is so wide that it joins most roads to many others. Lower it.")
    found, segment = segments.tree.query(near)
    end = ends[found]
    place, length = segments.nearest_place(segment, segments.nodes[end])
    missed = (length <= gap) & (segments.between[segment] != end[:, None]).all(axis=1)
    if segments.level.any():
        missed[missed] = ~_passes_over(segments, end[missed], segment[missed], place[missed], gap)
    network, cuts = network.cut(segment[missed], place[missed])
    return network.link(np.column_stack([end[missed], cuts]), length[missed])


def _passes_over(segments: Segments, end: Ints, segment: Ints, place: Floats, gap: float) -> Bools:
    """Whether the end of a line only lies over or under a segment, and does not miss it."""
    level, on_one_level = segments.level[segment], np.ones(len(end), dtype=bool)
    for other in np.unique(segments.level):
        on_one_level &= (level == other) | ~np.isin(end, segments.between[segments.level == other])
    # A loose end may come down to a road on the ground, or lead onto the end of a bridge.
    at_an_end = KDTree(segments.nodes[segments.line_ends]).query(segments.point_at(segment, place))[0] <= gap
    return ~on_one_level & ~((segments.degree[end] == 1) & ((level == 0) | at_an_end))


def join_crossings(network: Network, crossings: str | None, gap: float, file: str, *, is_surveyed: bool) -> Network:
    """Link lines that cross without a shared vertex, if those are junctions. By default the file's habit decides."""
    if crossings == "overpasses":
        return network
    segments = network.segments
    pairs, places = segments.crossings()
    on_one_level = segments.level[pairs[:, 0]] == segments.level[pairs[:, 1]]
    if not on_one_level.all():
        note(f'{file}: lines that "bridge", "tunnel" or "layer" puts on different levels do not meet where they cross.')
    pairs, places = pairs[on_one_level], places[on_one_level]
    if crossings is None:
        points = segments.point_at(pairs[:, 0], places[:, 0])
        points = points[KDTree(segments.nodes[segments.line_ends]).query(points)[0] > gap]  # the rest are joined
        count = len(np.unique(np.round(points / gap), axis=0))
        if not count:
            return network
        marked_junctions = int((segments.degree > 2).sum())
        is_surveyed = is_surveyed or marked_junctions > count
        chosen, other = ("overpasses", "junctions") if is_surveyed else ("junctions", "overpasses")
        note(
            f"{file}: lines cross without a shared vertex in {count:,} place{'s' * (count > 1)}. Such crossings are "
            f'taken as {chosen}. If they are {other}, set travel.crossings = "{other}".'
        )
        if chosen == "overpasses":
            return network
    network, cuts = network.cut(pairs.ravel(), places.ravel())
    return network.link(cuts.reshape(-1, 2), np.zeros(len(pairs)))
