import attrs
import numpy as np
import pytest

import latentvol as lv
from contracts import CALM, STANDARD, book, published, random_contracts

DEFAULT = lv.pricer("cv-decomposition")
STANDARD_TEST = [case.values[0] for case in published("american", "heston") if case.id.startswith("standard")]


def at_spots(pricer, spots, variance):
    """Return the standard test's put at several spots, by homogeneity."""
    spots = np.asarray(spots, float)
    return pricer.price(STANDARD, book(strike=100 / spots), lv.Market(spot=10, rate=0.1), variance).price * spots / 10


@pytest.mark.parametrize(
    ("boundary", "expected"),
    [("long-run", [2, 1.0883, 0.5149, 0.2125, 0.0819]), ("expected-mean", [2.0171, 1.1096, 0.5215, 0.2146, 0.0825])],
)
@pytest.mark.parametrize("pieces", [3, None, 50])
def test_without_correction_it_gives_the_exactly_integrated_figures(boundary, expected, pieces):
    pricer = lv.pricer("cv-decomposition", boundary=boundary, correction=False, pieces=pieces)
    np.testing.assert_allclose(at_spots(pricer, range(8, 13), 0.0625), expected, atol=1e-3)


@pytest.mark.parametrize(("boundary", "share"), [("expected-mean", 1e-3), ("linear", 3e-4)])
@pytest.mark.parametrize("variance", [0.0625, 0.25])
def test_it_meets_the_standard_test(boundary, share, variance):
    expected = [case.value for case in STANDARD_TEST if case.variance == variance]
    prices = at_spots(lv.pricer("cv-decomposition", boundary=boundary), range(8, 13), variance)
    np.testing.assert_allclose(prices, expected, atol=share * 10)


@pytest.mark.parametrize("variance", [0.0625, 0.25])
def test_the_default_is_continuous_in_the_spot(variance):
    slopes = np.diff(at_spots(DEFAULT, np.arange(6, 9, 0.001), variance)) / 0.001
    assert ((slopes > -1 - 1e-9) & (slopes < -0.5)).all()


def test_the_default_is_close_on_random_contracts():
    cases = [case.values[0] for case in random_contracts("american", "heston")]
    assert max(abs(case.priced_by(DEFAULT).price[0] - case.value) / case.book.strike[0] for case in cases) < 1e-3


@pytest.mark.parametrize(
    "market",
    [
        lv.Market(spot=100, rate=0.06, dividend_yield=0.03),
        lv.Market(spot=100, rate=0.04, futures=True),
        lv.Market(spot=100, rate=0.0, dividend_yield=-0.03),
        lv.Market(spot=100, rate=-0.02),
    ],
)
def test_at_constant_volatility_it_is_exact(market):
    model, contracts = (
        lv.model("black-scholes"),
        book(["put", "call"], [60, 90, 110, 150], [0.05, 1], ["american", "european"]),
    )
    expected = lv.pricer("pde").price(model, contracts, market).price
    np.testing.assert_allclose(DEFAULT.price(model, contracts, market).price, expected, atol=2e-3)


def test_an_uncertain_state_gives_the_full_information_price():
    assert DEFAULT.price(CALM, book(maturity=50 / 252), lv.Market(spot=95, rate=0.05)).price[0] == pytest.approx(
        5.7298, abs=0.02
    )


@pytest.mark.parametrize(
    ("market", "cause"),
    [
        (lv.Market(spot=100, rate=0.05, dividends=[(0.1, 1)]), "cash dividends"),
        (lv.Market(spot=100, rate=[(0.1, 0.01), (1, 0.05)]), "flat rate"),
        (lv.Market(spot=100, rate=-0.01, dividend_yield=-0.03), "two exercise boundaries"),
    ],
)
def test_it_refuses_what_it_cannot_price_and_names_what_can(market, cause):
    with pytest.raises(lv.PairingError, match=f"{cause}.*pde"):
        DEFAULT.price(CALM, book(), market)


def test_it_says_when_there_is_no_long_run_variance():
    with pytest.raises(lv.PairingError, match="has none"):
        lv.pricer("cv-decomposition", boundary="long-run").price(
            attrs.evolve(CALM, vol_premium=-3), book(), lv.Market(spot=100)
        )
