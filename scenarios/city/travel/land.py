"""The market's separate pieces of land, between which one gets only by road."""

import numpy as np
import shapely

from equilibrium.types import Floats, Ints
from scenarios.city.travel.segments import Segments

NOWHERE = -1


class Land:
    """The parts of an outline, numbered. Those within `gap` of each other are one."""

    def __init__(self, outline: shapely.Geometry, gap: float) -> None:
        several = shapely.get_num_geometries(outline) > 1
        self._parts = shapely.get_parts(shapely.buffer(outline, gap, quad_segs=1) if several else outline)

    def under(self, points: Floats) -> Ints:
        """(points,): the part that each is on, or NOWHERE."""
        part, point = shapely.STRtree(shapely.points(points)).query(self._parts, predicate="intersects")
        found = np.full(len(points), NOWHERE)
        found[point] = part
        return found

    def roads(self, segments: Segments) -> Ints:
        """(2, pairs): a part, and a segment that touches it."""
        return segments.tree.query(self._parts, predicate="intersects")
