import numpy as np
import pytest

import latentvol as lv
from contracts import CALM, book

SMALL = lv.pricer("dual-bound", paths=2000, fit_paths=4000)


def test_the_latent_price_is_bracketed_well_below_the_full_information_one():
    contracts, market = book("put", 100, 20 / 252, ["bermudan", "european"]), lv.Market(spot=96, rate=0.1)
    upper, lower = (pricer.price(CALM, contracts, market) for pricer in (SMALL, lv.pricer("lsm")))
    full, error = lv.pricer("pde").price(CALM, contracts, market).price, np.hypot(upper.std_error, lower.std_error)
    assert lower.price[0] - 3 * error[0] < upper.price[0] < (lower.price[0] + full[0]) / 2
    # Without early exercise the martingale is only a control, so any bias in it would show.
    assert upper.price[1] == pytest.approx(full[1], abs=3 * error[1])


def test_with_nothing_hidden_the_bound_lies_just_above_pde():
    model, contracts = lv.model("black-scholes", volatility=0.3), book(["put", "call"], [95, 104], 0.07, "bermudan")
    market = lv.Market(spot=100, rate=0.08, dividends=[(8.5 / 252, 2)])
    upper = SMALL.price(model, contracts, market)
    excess = upper.price - lv.pricer("pde").price(model, contracts, market).price
    assert ((excess > -3 * upper.std_error) & (excess < 0.03)).all()
