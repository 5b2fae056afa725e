"""QuantLib's finite differences for Heston's and Bates's models."""

import numpy as np
import QuantLib as ql

#: Time steps, price nodes and variance nodes, the cheapest first.
GRIDS = [
    (25, 40, 10),
    (50, 60, 12),
    (100, 100, 15),
    (150, 150, 20),
    (250, 200, 25),
    (400, 300, 30),
    (500, 300, 30),
    (800, 400, 40),
]

_TODAY = ql.Date(3, 1, 2022)


def prices_on(grid):
    """Return a function that prices a book of Americans, one at a time. Times must be whole days of 1/360 years."""

    def price(model, book, market, variance):
        ql.Settings.instance().evaluationDate = _TODAY
        rate, payout = (
            ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, each, ql.Actual360()))
            for each in (market.rate, market.dividend_yield)
        )
        terms = (
            rate,
            payout,
            ql.QuoteHandle(ql.SimpleQuote(market.spot)),
            variance,
            model.kappa,
            model.theta,
            model.eta,
            model.rho,
        )
        dividends = ql.DividendVector(
            [_date(time) for time, _ in market.dividends], [cash for _, cash in market.dividends]
        )
        if hasattr(model, "jump_rate"):
            process = ql.BatesProcess(*terms, model.jump_rate, model.jump_mean, model.jump_std)
            engine = ql.FdBatesVanillaEngine(ql.BatesModel(process), dividends, *grid)
        else:
            engine = ql.FdHestonVanillaEngine(ql.HestonModel(ql.HestonProcess(*terms)), dividends, *grid)
        values = []
        for row in book.itertuples():
            payoff = ql.PlainVanillaPayoff(ql.Option.Put if row.kind == "put" else ql.Option.Call, float(row.strike))
            option = ql.VanillaOption(payoff, ql.AmericanExercise(_TODAY, _date(row.maturity)))
            option.setPricingEngine(engine)
            values.append(option.NPV())
        return np.array(values)

    return price


def _date(years):
    return _TODAY + round(360 * years)
