"""A network of roads as a graph, and the shortest paths in it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from equilibrium.types import Bools, Floats, Ints
from scenarios.city.travel.segments import Segments, least_between

_NUMBERS_AT_ONCE = 1 << 23
_SAME_PLACE = 1e-9  # as a share of a segment


class Edges(NamedTuple):
    """Between numbered nodes."""

    nodes: int
    between: Ints
    """(edges, 2)"""
    weight: Floats
    """(edges, 2): from the first node, and from the second. It is infinite against a one-way street."""

    @property
    def parts(self) -> Ints:
        """(nodes,): the number of the connected part that each is in, whichever way the streets run."""
        return _parts(self.nodes, self.between)

    @property
    def loops(self) -> Ints:
        """(nodes,): a number that two nodes share if there is a way from each to the other."""
        return csgraph.connected_components(self._passable, connection="strong")[1]

    def reversed(self) -> "Edges":
        """With every street run the other way."""
        return self._replace(weight=self.weight[:, ::-1])

    def reached_from(self, origins: Ints) -> Bools:
        """(nodes,): those to which there is a way from any of the origins."""
        return np.isfinite(csgraph.dijkstra(self._passable, indices=origins, min_only=True))

    @property
    def arcs(self) -> Ints:
        """(2 × edges, 2): each edge from its first node and then from its second, in the order of `weight.ravel()`."""
        return np.hstack([self.between, self.between[:, ::-1]]).reshape(-1, 2)

    @property
    def _passable(self) -> csr_array:
        arcs = self.arcs[np.isfinite(self.weight.ravel())]
        return _matrix(self.nodes, arcs, np.ones(len(arcs)))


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

    def edges(self, link_pace: float | None = None) -> Edges:
        """Weighted by length, both ways. With `link_pace`, weighted by the trip along each segment and each link."""
        segments, count = self.segments, len(self.segments)
        segment = np.concatenate([np.arange(count), self.cut_segment, np.arange(count)])
        place = np.concatenate([np.zeros(count), self.cut_place, np.ones(count)])
        cuts = np.arange(len(segments.nodes), self.nodes)
        node = np.concatenate([segments.between[:, 0], cuts, segments.between[:, 1]])
        order = np.lexsort((place, segment))
        segment, place, node = segment[order], place[order], node[order]
        goes_on = segment[1:] == segment[:-1]
        segment, share = segment[1:][goes_on], np.diff(place)[goes_on, None]
        pace = np.ones((len(segment), 2)) if link_pace is None else segments.pace[segment]
        # Nodes at one place must reach each other, or a home at a junction could leave by only one of its streets.
        pace = np.where(share <= _SAME_PLACE, pace.min(axis=1, keepdims=True), pace)
        weight = share * (segments.length[segment, None] * pace)
        between = np.column_stack([node[:-1], node[1:]])[goes_on]
        link_weight = np.outer(self.link_length * (link_pace or 1.0), [1.0, 1.0])
        return Edges(self.nodes, np.vstack([between, self.links]), np.vstack([weight, link_weight]))


def shortest_paths(edges: Edges, origins: Ints, destinations: Ints, limit: float = np.inf) -> Floats:
    """(origins, destinations): the least weight of a path; infinite if there is none within `limit`."""
    if len(origins) > len(destinations):
        return shortest_paths(edges.reversed(), destinations, origins, limit).T
    matrix, number = _without_bends(edges, np.append(origins, destinations))
    found, batch = np.empty((len(origins), len(destinations))), max(1, _NUMBERS_AT_ONCE // max(matrix.shape[0], 1))
    for start in range(0, len(origins), batch):
        to_all = csgraph.dijkstra(matrix, indices=number[origins[start : start + batch]], limit=limit)
        found[start : start + batch] = to_all[:, number[destinations]]
    return found


def _without_bends(edges: Edges, needed: Ints) -> tuple[csr_array, Ints]:
    """Make one arc of each run between junctions, as most nodes only shape a road. Also the nodes' new numbers."""
    tail, head = edges.arcs.T
    is_bend = np.bincount(tail, minlength=edges.nodes) == 2
    is_bend[needed] = False
    # Two arcs lead into a bend. Each goes on by the reverse of the other, whose number differs in its last bit.
    into = np.flatnonzero(is_bend[head])
    one, other = into[np.argsort(head[into], kind="stable")].reshape(-1, 2).T
    run = _parts(len(tail), np.column_stack([np.append(one, other), np.append(other, one) ^ 1]))
    # A run has one first arc and one last, unless it is a ring that meets nothing.
    first, last = (arcs[np.argsort(run[arcs])] for arcs in map(np.flatnonzero, (~is_bend[tail], ~is_bend[head])))
    number = np.cumsum(~is_bend) - 1
    between = number[np.column_stack([tail[first], head[last]])]
    run_weight = np.bincount(run, edges.weight.ravel()).astype(float)
    between, weight = least_between(between, run_weight[run[first]])
    passable = np.isfinite(weight)
    # To scipy, a weight of 0 may mean that there is no edge.
    return _matrix(int((~is_bend).sum()), between[passable], np.maximum(weight[passable], 1e-300)), number


def _matrix(nodes: int, between: Ints, weight: Floats) -> csr_array:
    return csr_array((weight, tuple(between.T.astype(np.int32))), shape=(nodes, nodes))


def _parts(nodes: int, between: Ints) -> Ints:
    return csgraph.connected_components(_matrix(nodes, between, np.ones(len(between))), directed=False)[1]
