import numpy as np
import pytest
from scipy import integrate, special, stats

import latentvol as lv
from contracts import CALM, FELLER_VIOLATED, book, published, random_contracts

FOURIER = lv.pricer("fourier")


@pytest.mark.parametrize("case", published("european", "heston") + random_contracts("european", "heston"))
def test_it_meets_the_reference(case):
    assert case.priced_by(FOURIER).price[0] == pytest.approx(case.value, abs=case.tolerance)


def test_constant_volatility_gives_the_black_scholes_formula():
    strikes = np.array([50, 100, 170])
    first = (np.log(100 / strikes) + (0.04 - 0.01 + 0.045) * 2) / (0.3 * 2**0.5)
    expected = 100 * np.exp(-0.02) * special.ndtr(first) - strikes * np.exp(-0.08) * special.ndtr(first - 0.3 * 2**0.5)
    market = lv.Market(spot=100, rate=0.04, dividend_yield=0.01)
    priced = FOURIER.price(lv.model("black-scholes", volatility=0.3), book("call", strikes, 2, "european"), market)
    np.testing.assert_allclose(priced.price, expected, atol=1e-11)


@pytest.mark.parametrize(("spot", "value"), [(95, 5.4004982575), (100, 2.8349634407)])
def test_the_stationary_price_is_quantlibs_integrated_over_the_gamma_law(spot, value):
    priced = FOURIER.price(CALM, book(maturity=50 / 252, exercise="european"), lv.Market(spot=spot, rate=0.05))
    assert priced.price[0] == pytest.approx(value, abs=1e-7)


def test_an_uncertain_state_gives_the_mean_of_the_known_state_prices():
    contract, market = book(strike=99, maturity=0.01, exercise="european"), lv.Market(spot=100)
    law = stats.gamma(2 * 8.6 * 0.043 / 1.5**2, scale=1.5**2 / (2 * 8.6))
    expected = integrate.quad(lambda u: FOURIER.price(FELLER_VIOLATED, contract, market, law.ppf(u)).price[0], 0, 1)[0]
    assert FOURIER.price(FELLER_VIOLATED, contract, market).price[0] == pytest.approx(expected, abs=1e-6)
