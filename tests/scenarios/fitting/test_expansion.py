import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.tools.province import costs_replication, sales_replication, separate_towns
from benchmarks.tools.table_7 import PUBLISHED, comparative_statics
from scenarios.fitting.expansion import costs_of, sales_of


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    with warnings.catch_warnings(action="ignore"):
        return separate_towns(tmp_path_factory.mktemp("towns"), 10, 8)


def test_revenue_has_the_slopes_of_finite_differences(towns):
    sales = sales_of(towns)
    steps = 1e-6 * np.eye(len(sales.values))
    slopes = [
        (sales.model.log_revenue(sales.values + step)[0] - sales.model.log_revenue(sales.values - step)[0]) / 2e-6
        for step in steps
    ]
    assert_allclose(sales.model.log_revenue(sales.values)[1], np.transpose(slopes), atol=1e-6)


def test_demand_is_recovered_from_sales(towns):
    found, truth = sales_replication(towns, 1), np.append(0.082, sales_of(towns).values[1:])
    assert found.converged
    assert np.nanmax(np.abs(found.values - truth) / found.standard_errors) < 3
    assert found.standard_errors[found.names.index("distance")] < 0.44 / 3  # so distance is seen to matter


def test_costs_are_recovered_from_openings(towns):
    found, truth = costs_replication(towns, 1, resamples=60), np.array(list(costs_of(towns).values()))
    assert (found.converged, found.resampled) == (True, (60, 60))
    asymptotic = replace(found, draws=None).standard_errors
    assert (np.abs(found.values - truth) < 3 * asymptotic).all()
    assert asymptotic[0] < 0.3 * truth[0]
    assert_allclose(found.standard_errors, asymptotic, rtol=0.7)


def test_table_7_is_met_once_the_new_store_is_larger():
    assert np.abs(comparative_statics(0.0) - PUBLISHED).max() > 0.2
    assert_allclose(comparative_statics(2.3), PUBLISHED, atol=0.016)
