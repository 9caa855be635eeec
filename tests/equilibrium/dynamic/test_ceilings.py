import numpy as np
import pytest

from equilibrium.dynamic.chance.draws import shock_ceiling, shock_of


@pytest.mark.parametrize("normal", [False, True])
def test_no_shock_passes_its_ceiling(normal):
    edges = [
        edge for power in range(12, 64) for edge in (2**power - 1, 2**power, 2**64 - 2**power - 1, 2**64 - 2**power)
    ]
    draws = np.random.default_rng(0).integers(2**64, size=5000, dtype=np.uint64)
    room = [shock_ceiling(bits, normal) - shock_of(bits, normal, False) for bits in (*draws, *np.uint64(edges))]
    assert 0 < min(room) < 0.1
