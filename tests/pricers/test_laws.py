"""Laws that prices obey, on seeded draws from a day to five years, 1% to 200% volatility and |ρ| to 0.99."""

from typing import NamedTuple

import numpy as np
import pytest

import latentvol as lv
from contracts import book

# At the corners of these ranges pde may stop short of its aim. It then says so, and its own estimate is used.
pytestmark = pytest.mark.filterwarnings("ignore:pde reached its finest grid")
PDE, FOURIER = lv.pricer("pde"), lv.pricer("fourier")


class Draw(NamedTuple):
    model: lv.LatentModel
    market: lv.Market
    variance: float
    strikes: np.ndarray
    maturity: float

    def prices(self, pricer, kind, exercise):
        """Return the prices, and the error that each may have."""
        priced = pricer.price(self.model, book(kind, self.strikes, self.maturity, exercise), self.market, self.variance)
        if pricer is FOURIER:
            return priced.price, 1e-10 * self.strikes
        return priced.price, np.maximum(2e-5 * self.strikes, priced.columns["numerical_error"].max())


@pytest.fixture(params=range(16), scope="module")
def draw(request):
    rng = np.random.default_rng([7, request.param])
    # The first four draws are the corners.
    shares = np.unravel_index(request.param, (2, 2)) if request.param < 4 else rng.random(2)
    volatility, maturity = 0.01 * 200.0 ** shares[0], 1825.0 ** shares[1] / 365
    model = lv.model(
        "heston",
        kappa=rng.uniform(0.5, 8),
        theta=volatility**2 * rng.uniform(0.5, 2),
        eta=min(volatility * rng.uniform(0.2, 5), 2),
        rho=[-0.99, 0.99][request.param % 2] if request.param % 5 == 0 else rng.uniform(-0.95, 0.95),
    )
    market = lv.Market(spot=100, rate=rng.uniform(-0.02, 0.09), dividend_yield=rng.uniform(0, 0.07))
    return Draw(
        model, market, volatility**2, 100 + np.linspace(-160, 160, 9) * min(volatility * maturity**0.5, 0.4), maturity
    )


@pytest.mark.parametrize(("kind", "sign"), [("put", -1), ("call", 1)])
def test_prices_respect_their_bounds_and_are_monotone_and_convex_in_strike(draw, kind, sign):
    exact, european = draw.prices(FOURIER, kind, "european"), draw.prices(PDE, kind, "european")
    american = draw.prices(PDE, kind, "american")
    assert (np.abs(european[0] - exact[0]) <= european[1]).all()
    assert (american[0] >= exact[0] - american[1]).all()
    assert (american[0] >= sign * (100 - draw.strikes)).all()
    for prices, errors in exact, american:
        assert (sign * np.diff(prices) <= errors[1:]).all()
        assert (np.diff(prices, 2) >= -errors[1:-1]).all()


@pytest.mark.parametrize(("pricer", "exercise"), [(FOURIER, "european"), (PDE, "american")], ids=["fourier", "pde"])
def test_a_call_is_a_put_with_spot_and_strike_exchanged(draw, pricer, exercise):
    model, market, strike = draw.model, draw.market, draw.strikes[3]
    mirror = lv.model(
        "heston",
        kappa=model.kappa,
        theta=model.theta,
        eta=model.eta,
        rho=-model.rho,
        vol_premium=-model.rho * model.eta,
    )
    swapped = lv.Market(spot=strike, rate=market.dividend_yield, dividend_yield=market.rate)
    put = pricer.price(mirror, book("put", 100, draw.maturity, exercise), swapped, draw.variance).price[0]
    calls, errors = draw.prices(pricer, "call", exercise)
    assert put == pytest.approx(calls[3], abs=errors[3])


def test_a_price_is_the_same_alone_and_in_a_book(draw):
    contracts = book("put", draw.strikes, [draw.maturity / 7, draw.maturity, min(2 * draw.maturity, 5)])
    together = PDE.price(draw.model, contracts, draw.market, draw.variance).to_frame().iloc[14]
    alone = PDE.price(draw.model, contracts[14:15], draw.market, draw.variance).to_frame().iloc[0]
    allowed = max(2e-5 * alone.strike, alone.numerical_error, together.numerical_error)
    assert alone.price == pytest.approx(together.price, abs=allowed)


def test_implied_volatility_round_trips(draw):
    model = lv.model("black-scholes", volatility=draw.variance**0.5)
    contracts = book(["put", "call"], draw.strikes, draw.maturity, "european")
    exact = FOURIER.greeks(model, contracts, draw.market).to_frame().query("vega > 0.01")
    np.testing.assert_allclose(lv.implied_volatility(exact, draw.market), model.volatility, rtol=1e-8)
    american = PDE.greeks(model, contracts.assign(exercise="american"), draw.market).to_frame().query("vega > 0.5")
    missed = (lv.implied_volatility(american, draw.market) - model.volatility).abs() * american.vega
    assert (missed <= 4e-5 * np.maximum(american.strike, 100)).all()
