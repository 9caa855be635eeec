"""Where the lines of a road file meet, beyond the vertices that they share."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from equilibrium.errors import InputError, note
from scenarios.files.travel.graph import Network
from scenarios.files.travel.segments import Segments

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
    network, cuts = network.cut(segment[missed], place[missed])
    return network.link(np.column_stack([end[missed], cuts]), length[missed])


def join_crossings(network: Network, crossings: str | None, gap: float, file: str) -> Network:
    """Link lines that cross without a shared vertex, if those are junctions. By default the file's habit decides."""
    if crossings == "overpasses":
        return network
    segments = network.segments
    pairs, places = segments.crossings()
    if crossings is None:
        points = segments.point_at(pairs[:, 0], places[:, 0])
        points = points[KDTree(segments.nodes[segments.line_ends]).query(points)[0] > gap]  # the rest are joined
        count = len(np.unique(np.round(points / gap), axis=0))
        if not count:
            return network
        chosen, other = (
            ("overpasses", "junctions") if _marked_junctions(segments) > count else ("junctions", "overpasses")
        )
        note(
            f"{file}: lines cross without a shared vertex in {count:,} place{'s' * (count > 1)}. Such crossings are "
            f'taken as {chosen}. If they are {other}, set travel.crossings = "{other}".'
        )
        if chosen == "overpasses":
            return network
    network, cuts = network.cut(pairs.ravel(), places.ravel())
    return network.link(cuts.reshape(-1, 2), np.zeros(len(pairs)))


def _marked_junctions(segments: Segments) -> int:
    return int((np.bincount(segments.between.ravel()) > 2).sum())
