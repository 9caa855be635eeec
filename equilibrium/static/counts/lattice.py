"""Two chains with economies of density, over thousands of locations (Jia, 2008).

    profit_i = Σ_l a_il (alone_il + rival_i a_jl + density_i / 2 * Σ_l' a_il' / d_ll'),    rival_i ≤ 0 ≤ density_i

Arrays are (locations, draws). The game is supermodular, so responses from an extreme lead to an extreme equilibrium.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from equilibrium.types import Bools, Floats


def best_response(alone: Floats, spillover: csr_array) -> Bools:
    """The network that maximises Σ a_l alone_l + a' spillover a / 2.

    It lies between the least and the greatest network that no single change improves. A minimum cut settles the rest.
    """
    least, greatest = (_settled(alone, spillover, np.full(alone.shape, start)) for start in (False, True))
    location, draw = np.nonzero(greatest & ~least)
    if count := len(location):
        number = np.full(alone.shape, -1)
        number[location, draw] = np.arange(count)
        near = spillover[location].tocoo()
        other = number[near.col, draw[near.row]]
        links = csr_array((near.data[other >= 0] / 2, (near.row[other >= 0], other[other >= 0])), shape=(count, count))
        gain = (alone + spillover @ least)[location, draw] + links.sum(axis=1)
        least[location, draw] = _on_source_side(links, gain)
    return least


def equilibrium(alone: Floats, rival: Floats, density: Floats, nearness: csr_array, favoured: int) -> Bools:
    """(2, locations, draws): the one that is best for the `favoured` firm. `alone` has that shape too."""
    stores = np.zeros(alone.shape, bool)
    moving = np.arange(alone.shape[2])
    while len(moving):
        before = stores[1 - favoured][:, moving]
        for firm in (favoured, 1 - favoured):
            profit = alone[firm][:, moving] + rival[firm] * stores[1 - firm][:, moving]
            stores[firm][:, moving] = best_response(profit, density[firm] * nearness)
        stores[1 - favoured][:, moving] |= before  # it can only grow, and so a tie cannot make a cycle
        moving = moving[(stores[1 - favoured][:, moving] != before).any(axis=0)]
    return stores


def _settled(alone: Floats, spillover: csr_array, stores: Bools) -> Bools:
    while ((following := alone + spillover @ stores >= 0) != stores).any():
        stores = following
    return stores


def _on_source_side(links: csr_array, gain: Floats) -> Bools:
    """The set that maximises its gains less the links that it cuts. SciPy's flows are whole numbers: 9 digits here."""
    count, pairs = len(gain), links.tocoo()
    source, sink, nodes = count, count + 1, np.arange(count)
    rows = np.append(pairs.row, np.where(gain > 0, source, nodes)).astype(np.int32)
    columns = np.append(pairs.col, np.where(gain > 0, nodes, sink)).astype(np.int32)
    sizes = np.append(pairs.data, np.abs(gain))
    capacity = csr_array(
        ((sizes * (1e9 / sizes.max())).round().astype(np.int32), (rows, columns)), shape=(count + 2,) * 2
    )
    left = (capacity - maximum_flow(capacity, source, sink).flow) > 0
    return np.isin(nodes, breadth_first_order(left, source, return_predecessors=False))
