"""Each estimator on data from known parameters. The benchmark `recovery` does the same many times."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.tools.variants import VARIANTS, load_variant, replication
from chainstore import ChainstoreWarning
from equilibrium.dynamic.exact.solution import solve_exactly
from equilibrium.dynamic.exact.solver import ExactStrategy
from equilibrium.fitting.panel.pseudo import Panel
from equilibrium.fitting.panel.valuation import Valuation
from tests.support.worlds import boom_and_bust, duopoly, firm, load_world

# The first has too few markets to tell anything, and the second is biased and says so.
UNRECOVERED = ("captive-consumers", "profit-inequalities, by pair")


@pytest.mark.parametrize("name", [name for name in VARIANTS if name not in UNRECOVERED])
def test_the_parameters_are_recovered(tmp_path, name):
    loaded = load_variant(name, tmp_path)
    found = replication(loaded, 1, resamples=min(loaded.model.resamples, 12) * ("captive" not in name))
    truth = loaded.values()[: len(found.values)]
    assert found.converged
    assert (np.abs(found.values - truth) < 3.5 * found.standard_errors)[found.free].all()
    assert np.mean((np.abs(truth) > 2 * found.standard_errors)[found.free]) >= 0.5  # so that is no empty promise


def test_effects_by_pair_come_with_a_warning(tmp_path):
    by_chain, by_pair = (load_variant(name, tmp_path / name[-4:]) for name in VARIANTS if "inequalities" in name)
    with pytest.warns(ChainstoreWarning, match="wrong sign"):
        assert replication(by_pair, 1).converged
    # With no differences between rivals, both are one game.
    plain = [np.where(np.char.startswith(one.model.names, "rival"), 0.0, one.values()) for one in (by_chain, by_pair)]
    first, second = (
        one.model.draw(at, np.random.default_rng(0)) for one, at in zip((by_chain, by_pair), plain, strict=True)
    )
    assert (first == second).all()


@pytest.mark.parametrize("game", [{}, {"shocks": "normal", "moves": "same_period"}])
def test_an_equilibrium_is_its_own_best_response_in_the_panels_terms(tmp_path, game):
    firms = [firm(name, quality=quality, spread_fixed_cost=0.3) for name, quality in (("A", 1.5), ("B", 1.7))]
    industry = load_world(tmp_path, duopoly(firms=firms, population=boom_and_bust(), game=game)).industry
    solved, weights = solve_exactly(industry), np.array([1, 1.0, 0.5, 0.2, 0.3]) / 0.6
    valuation, strategy = Valuation(industry, solved.table), solved.equilibrium.strategy
    features, offset = valuation.expand(valuation.play(strategy.action_values / 0.6))
    response = ExactStrategy(valuation.game(weights), offset + features @ weights)
    assert_allclose(response.probabilities, strategy.probabilities, atol=1e-8)
    terms = Panel(response.game, (np.array([0, 1]), np.array([3, 9])), np.array([[1, 3], [0, 5]])).terms(
        features, offset
    )
    slopes = [(terms(weights + step, None)[0] - terms(weights - step, None)[0]) / 2e-5 for step in 1e-5 * np.eye(5)]
    assert_allclose(terms(weights, None)[1], np.transpose(slopes), atol=1e-5)
