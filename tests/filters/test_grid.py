import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import latentvol as lv
from contracts import CALM, FELLER_VIOLATED, SP500

GRID = lv.filter("grid")


def test_heston_has_the_reference_likelihood_and_volatility(sp500):
    track = GRID.run(SP500, sp500)
    assert track.log_likelihood == pytest.approx(16449.98, abs=0.01)
    assert track.to_frame().volatility[["2008-10-10", "2018-12-31"]].tolist() == pytest.approx(
        [0.4941, 0.2731], abs=1e-4
    )
    assert track.state.volatility == pytest.approx(0.2731, abs=1e-4)
    fast = GRID.log_likelihoods(SP500, lv.History.from_prices(sp500))
    np.testing.assert_allclose(fast, track.to_frame().log_likelihood, atol=1e-9)


@pytest.mark.parametrize("model", [FELLER_VIOLATED, attrs.evolve(FELLER_VIOLATED, kappa=2, theta=0.03)])
def test_finer_nodes_change_nothing_where_the_feller_condition_fails(sp500, model):
    fine = lv.filter("grid", spacing=0.4).run(model, sp500).log_likelihood
    assert GRID.run(model, sp500).log_likelihood == pytest.approx(fine, abs=0.05)


@pytest.mark.parametrize("model", [lv.model("black-scholes", mu=0.03), attrs.evolve(CALM, eta=0, mu=0.03)])
def test_a_constant_variance_gives_the_normal_likelihood(sp500, model):
    law = stats.norm((0.03 - 0.02) / 252, 0.2 / 252**0.5)
    rows = GRID.run(model, sp500[:500]).to_frame()
    np.testing.assert_allclose(rows.log_likelihood, law.logpdf(rows.log_return), atol=1e-9)
    np.testing.assert_allclose(rows.predictive_probability, law.cdf(rows.log_return), atol=1e-6)


def test_on_its_own_model_the_filter_is_calibrated():
    paths = SP500.simulate(4000, paths=4, seed=2)
    rows = pd.concat([GRID.run(SP500, prices).to_frame() for prices in paths.prices.T])
    truth = paths.variances[1:].T.ravel()
    assert stats.kstest(rows.predictive_probability, "uniform").pvalue > 0.01
    inside = (rows.volatility_05**2 < truth) & (truth < rows.volatility_95**2)
    assert inside.mean() == pytest.approx(0.9, abs=0.03)


def test_filtering_in_two_parts_equals_filtering_at_once(sp500):
    whole, first = GRID.run(SP500, sp500[:400]), GRID.run(SP500, sp500[:250])
    second = GRID.run(SP500, sp500[249:400], state=first.state)
    assert first.log_likelihood + second.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-5)
    assert second.state.variance == pytest.approx(whole.state.variance, rel=1e-6)


def test_a_hole_is_bridged_by_prediction(sp500):
    prices = sp500["2008-06-01":"2008-12-31"].drop(sp500["2008-10-13":"2008-11-07"].index)
    with pytest.warns(lv.DataWarning, match="2008-10-10 to 2008-11-10"):
        rows = GRID.run(SP500, prices).to_frame()
    expected = 0.036 + (rows.variance["2008-10-10"] - 0.036) * np.exp(-5 * 21 / 252)
    assert rows.variance["2008-11-10"] == pytest.approx(expected, rel=1e-5)
    assert len(rows) == len(prices) - 1
