"""A network of roads as a graph, and the shortest paths in it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from equilibrium.types import Floats, Ints
from scenarios.files.travel.segments import Segments, least_between

_NUMBERS_AT_ONCE = 1 << 23


class Edges(NamedTuple):
    """Each can be travelled both ways."""

    nodes: int
    between: Ints
    """(edges, 2)"""
    weight: Floats

    @property
    def parts(self) -> Ints:
        """(nodes,): the number of the connected part that each is in."""
        matrix = csr_array((np.ones(len(self.between)), tuple(self.between.T)), shape=(self.nodes, self.nodes))
        return csgraph.connected_components(matrix, directed=False)[1]


@dataclass(frozen=True, eq=False)
class Network:
    """Segments, with further nodes along them, and with links between nodes that no segment joins."""

    segments: Segments
    cut_segment: Ints
    """(further nodes,): these are numbered after the segments' own."""
    cut_place: Floats
    links: Ints
    """(links, 2)"""
    link_length: Floats

    @classmethod
    def of(cls, segments: Segments) -> "Network":
        """One in which roads meet only at the nodes that they share."""
        return cls(segments, np.zeros(0, int), np.zeros(0), np.zeros((0, 2), int), np.zeros(0))

    @property
    def nodes(self) -> int:
        """How many there are."""
        return len(self.segments.nodes) + len(self.cut_segment)

    def cut(self, segment: Ints, place: Floats) -> tuple["Network", Ints]:
        """With a node at each of these places; and those nodes."""
        cuts = np.append(self.cut_segment, segment), np.append(self.cut_place, place)
        return replace(self, cut_segment=cuts[0], cut_place=cuts[1]), self.nodes + np.arange(len(segment))

    def link(self, between: Ints, length: Floats) -> "Network":
        """With these pairs of nodes joined."""
        return replace(self, links=np.vstack([self.links, between]), link_length=np.append(self.link_length, length))

    def edges(self, pace: Floats | float = 1.0, link_pace: float = 1.0) -> Edges:
        """Weighted by length times `pace` (segments,)."""
        segments, count = self.segments, len(self.segments)
        segment = np.concatenate([np.arange(count), self.cut_segment, np.arange(count)])
        place = np.concatenate([np.zeros(count), self.cut_place, np.ones(count)])
        cuts = np.arange(len(segments.nodes), self.nodes)
        node = np.concatenate([segments.between[:, 0], cuts, segments.between[:, 1]])
        order = np.lexsort((place, segment))
        segment, place, node = segment[order], place[order], node[order]
        goes_on = segment[1:] == segment[:-1]
        weight = (np.diff(place) * (segments.length * pace)[segment[1:]])[goes_on]
        between = np.column_stack([node[:-1], node[1:]])[goes_on]
        return Edges(self.nodes, np.vstack([between, self.links]), np.append(weight, self.link_length * link_pace))


def shortest_paths(edges: Edges, origins: Ints, destinations: Ints, limit: float = np.inf) -> Floats:
    """(origins, destinations): the least weight of a path; infinite if there is none within `limit`."""
    if len(origins) > len(destinations):
        return shortest_paths(edges, destinations, origins, limit).T
    edges, number = _without_bends(edges, np.append(origins, destinations))
    # To scipy, a weight of 0 may mean that there is no edge. And it is faster when told of both directions.
    weight, (one, other) = np.maximum(edges.weight, 1e-300), edges.between.T.astype(np.int32)
    matrix = csr_array((np.tile(weight, 2), (np.append(one, other), np.append(other, one))), shape=(edges.nodes,) * 2)
    found, batch = np.empty((len(origins), len(destinations))), max(1, _NUMBERS_AT_ONCE // max(edges.nodes, 1))
    for start in range(0, len(origins), batch):
        to_all = csgraph.dijkstra(matrix, indices=number[origins[start : start + batch]], limit=limit)
        found[start : start + batch] = to_all[:, number[destinations]]
    return found


def _without_bends(edges: Edges, needed: Ints) -> tuple[Edges, Ints]:
    """Make one edge of each run between junctions, as most nodes only shape a road. Also the nodes' new numbers."""
    is_bend = np.bincount(edges.between.ravel(), minlength=edges.nodes) == 2
    is_bend[needed] = False
    bends = is_bend[edges.between].sum(axis=1)
    run_of_node = Edges(edges.nodes, edges.between[bends == 2], edges.weight[bends == 2]).parts
    bend, other = np.where(is_bend[edges.between[:, :1]], edges.between, edges.between[:, ::-1]).T
    run = run_of_node[bend]
    run_weight = np.bincount(run[bends > 0], edges.weight[bends > 0])
    # Two edges lead out of each run, unless it is a ring that meets nothing.
    ends = np.flatnonzero(bends == 1)
    exits = ends[np.argsort(run[ends], kind="stable")].reshape(-1, 2)
    number = np.cumsum(~is_bend) - 1
    between = number[np.vstack([edges.between[bends == 0], other[exits]])]
    weight = np.append(edges.weight[bends == 0], run_weight[run[exits[:, 0]]])
    return Edges(int((~is_bend).sum()), *least_between(between, weight)), number
