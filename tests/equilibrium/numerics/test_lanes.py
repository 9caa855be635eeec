import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from equilibrium.numerics.elementary import exp, log
from equilibrium.numerics.lanes import BLOCK, load, store


def by_lanes(function, values):
    @numba.njit
    def apply(values, results):
        for first in range(0, len(values), BLOCK):
            store(results, first, function(load(values, first)))

    apply(values, results := np.empty_like(values))
    return results


def test_the_logarithm_is_good_to_the_last_bits():
    values = np.concatenate([np.geomspace(1e-300, 1e300, 4000), np.linspace(0.5, 2.0, 4000)])
    assert_allclose(by_lanes(log, values), np.log(values), rtol=1e-15, atol=0)


def test_the_exponential_is_good_to_the_rounding_of_its_argument_and_ends_in_zero():
    values = np.append(np.linspace(-199, 20, 7998), [-300, -np.inf])
    found = by_lanes(exp, values)
    assert (np.abs(found[:-2] / np.exp(values[:-2]) - 1) < 3e-16 * (2 + np.abs(values[:-2]))).all()
    assert list(found[-2:]) == [0, 0]


@pytest.mark.parametrize("processor", [{}, {"NUMBA_CPU_NAME": "generic"}], ids=["this", "generic"])
def test_lanes_are_permuted_by_xor_on_any_processor(processor):
    script = """
import numba, numpy as np
from equilibrium.numerics.lanes import load, permute, store
@numba.njit
def permute_all(values, results):
    for mask in range(len(results)):
        store(results[mask], 0, permute(load(values, 0), mask))
permute_all(np.arange(8.0), results := np.empty((20, 8)))
assert (results == np.arange(8) ^ np.arange(20)[:, None] % 8).all()
"""
    assert subprocess.run([sys.executable, "-c", script], env=os.environ | processor, check=False).returncode == 0
