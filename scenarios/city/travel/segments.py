"""Roads as straight segments between numbered nodes, and the geometry of those."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from equilibrium.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Segments:
    """Lengths are in the units of the coordinates. A place on a segment is the share of the way along it."""

    nodes: Floats
    """(nodes, 2)"""
    line_ends: Ints
    """The nodes at which a line of the file begins or ends."""
    between: Ints
    """(segments, 2): nodes."""
    pace: Floats
    """(segments, 2): units of trip in a unit of length, from the first node and from the second; infinite if barred."""
    level: Floats
    """(segments,): 0 on the ground, more on a bridge and less in a tunnel."""
    has_frontage: Bools
    """(segments,): a leg may join it anywhere."""

    @classmethod
    def of(cls, lines: np.ndarray, pace: Floats, level: Floats, has_frontage: Bools) -> "Segments":
        """Cut lines at their vertices. Equal vertices are one node. A repeated segment has its best pace each way."""
        parts, row = shapely.get_parts(lines, return_index=True)
        vertices, part = shapely.get_coordinates(parts, return_index=True)
        distinct, node = np.unique(vertices[:, 0] + 1j * vertices[:, 1], return_inverse=True)
        goes_on = part[1:] == part[:-1]
        is_end = np.append(True, ~goes_on) | np.append(~goes_on, True)
        between = np.column_stack([node[:-1], node[1:]])[goes_on]
        nodes = np.column_stack([distinct.real, distinct.imag])
        row = row[part[1:][goes_on]]
        pace = np.where(between[:, :1] < between[:, 1:], pace[row], pace[row, ::-1])
        between, least = least_between(np.sort(between), np.column_stack([pace, level[row], ~has_frontage[row]]))
        return cls(nodes, np.unique(node[is_end]), between, least[:, :2], least[:, 2], least[:, 3] == 0)

    def __len__(self) -> int:
        return len(self.between)

    @cached_property
    def coordinates(self) -> Floats:
        """(segments, 2 ends, 2)"""
        return self.nodes[self.between]

    @cached_property
    def direction(self) -> Floats:
        """(segments, 2): from the first end to the second."""
        return self.coordinates[:, 1] - self.coordinates[:, 0]

    @cached_property
    def length(self) -> Floats:
        """(segments,)"""
        return np.linalg.norm(self.direction, axis=1)

    @cached_property
    def degree(self) -> Ints:
        """(nodes,): how many segments meet at each."""
        return np.bincount(self.between.ravel(), minlength=len(self.nodes))

    @cached_property
    def tree(self) -> shapely.STRtree:
        """An index of their shapes."""
        return shapely.STRtree(shapely.linestrings(self.coordinates))

    def take(self, kept: Bools | Ints) -> "Segments":
        """Some of them, among the same nodes."""
        return Segments(
            self.nodes, self.line_ends, self.between[kept], self.pace[kept], self.level[kept], self.has_frontage[kept]
        )

    def point_at(self, segment: Ints, place: Floats) -> Floats:
        """(points, 2)"""
        return self.coordinates[segment, 0] + place[:, None] * self.direction[segment]

    def nearest_place(self, segment: Ints, points: Floats) -> tuple[Floats, Floats]:
        """The place on each segment that is nearest to its point, and how far that is."""
        along = ((points - self.coordinates[segment, 0]) * self.direction[segment]).sum(axis=1)
        place = np.clip(along / self.length[segment] ** 2, 0.0, 1.0)
        return place, np.linalg.norm(self.point_at(segment, place) - points, axis=1)

    def crossings(self) -> tuple[Ints, Floats]:
        """The pairs that meet without sharing a node, and the place on each: both are (crossings, 2)."""
        pairs = self.tree.query(self.tree.geometries).T
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        pairs = pairs[(self.between[pairs[:, 0], :, None] != self.between[pairs[:, 1], None]).all(axis=(1, 2))]
        one, other = self.direction[pairs.T]
        offset = self.coordinates[pairs[:, 1], 0] - self.coordinates[pairs[:, 0], 0]
        turn = _cross(one, other)
        turn[np.abs(turn) < 1e-9 * self.length[pairs].prod(axis=1)] = np.nan  # parallel
        places = np.column_stack([_cross(offset, other), _cross(offset, one)]) / turn[:, None]
        meet = (np.abs(places - 0.5) <= 0.5 + 1e-9).all(axis=1)
        return pairs[meet], np.clip(places[meet], 0.0, 1.0)


def least_between(between: Ints, weight: Floats) -> tuple[Ints, Floats]:
    """Each ordered pair of different nodes once, with the least of its weights (pairs, ...)."""
    order = np.lexsort(between.T)
    order = order[between[order, 0] != between[order, 1]]
    first = np.flatnonzero(np.diff(between[order], axis=0, prepend=-1).any(axis=1))
    return between[order[first]], np.minimum.reduceat(weight[order], first)


def _cross(one: Floats, other: Floats) -> Floats:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]
