"""The generator of simulated panels."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import latentvol as lv

FLAT = lv.model("black-scholes", volatility=0.25)


def panel(**settings):
    plain = {"days": 2, "history": 5, "exercise": "european", "pricer": "fourier"}
    return lv.datasets.simulated_panel(FLAT, **{**plain, **settings})


def test_the_true_price_is_inside_every_spread_and_is_the_mid_without_noise():
    exact, noisy = panel(dividend=0, noise=0).quotes, panel(dividend=0, noise=1).quotes
    sign, deviation = np.where(exact.kind == "call", 1, -1), 0.25 * np.sqrt(exact.maturity)
    strike = exact.strike * np.exp(-0.04 * exact.maturity)
    upper = np.log(exact.spot / strike) / deviation + deviation / 2
    black = sign * (exact.spot * norm.cdf(sign * upper) - strike * norm.cdf(sign * (upper - deviation)))
    np.testing.assert_allclose(exact.mid, black, atol=1e-8)
    assert black.between(noisy.bid - 1e-8, noisy.ask + 1e-8).all()
    assert (noisy.mid - black).abs().max() > 0.01


def test_the_close_drops_by_the_dividend_on_its_ex_date():
    paying, plain = panel(days=20, dividend=3), panel(days=20, dividend=0)
    gap = plain.prices - paying.prices
    assert gap.index[-1] == paying.dividends.index[0]
    np.testing.assert_allclose(gap, [0] * 24 + [3], atol=1e-10)


def test_a_seed_fixes_the_panel_and_a_longer_one_extends_it():
    short, long = panel().quotes, panel(days=3).quotes
    pd.testing.assert_frame_equal(short, long[: len(short)])
    assert panel(seed=1).prices.iloc[-1] != panel().prices.iloc[-1]


def test_saved_files_are_labelled_and_read_back(tmp_path):
    made = panel()
    made.save(tmp_path)
    quotes = lv.read_quotes(tmp_path / "simulated_quotes.csv")
    assert set(quotes.underlying) == {"SIMULATED"}
    pd.testing.assert_frame_equal(quotes[made.quotes.columns], made.quotes, check_dtype=False, atol=1e-10)
    for name, read in ("prices", lv.read_prices), ("dividends", lv.read_dividends), ("rates", lv.read_rates):
        found, wanted = read(tmp_path / f"simulated_{name}.csv"), getattr(made, name)
        pd.testing.assert_series_equal(found, wanted, check_freq=False, check_names=False)
    with pytest.raises(lv.InputError, match="already there"):
        made.save(tmp_path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"days": 0}, "days must be"), ({"noise": 2}, "noise must be"), ({"days": 25, "dividend": 900}, "use up")],
)
def test_a_wrong_argument_is_named(settings, message):
    with pytest.raises(lv.LatentVolError, match=message):
        panel(**settings)


def test_another_study_takes_the_panel_by_name():
    source = {"dataset": "simulated", "days": 1, "history": 7}
    assert len(lv.run("sp500-filter", settings={"prices": source}).to_frame()) == 7
    with pytest.raises(lv.LatentVolError, match='did you mean "days"'):
        lv.run("next-day", settings={"quotes.day": 3})
    with pytest.raises(lv.LatentVolError, match='unknown dataset "sp500"'):
        lv.run("next-day", settings={"quotes": "sp500"})
