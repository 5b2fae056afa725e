"""The weighted errors of a chain, as a cheap function of a guide's time values."""

from typing import NamedTuple

import attrs
import numpy as np

import latentvol as lv
from latentvol.numerics import black_deviations
from latentvol_estimators.quotes.chain import Chain, Errors, Weights

# A locked market is not infinitely informative.
_NARROWEST_SHARE = 0.25


@attrs.frozen(eq=False)
class Loss:
    """How errors are measured. An error times its `weights` entry is a residual."""

    chain: Chain
    errors: Errors
    weights: lv.Array
    #: The change in each residual for a unit of price.
    per_price: lv.Array
    #: The change in each price for a unit change in the European price, at a constant volatility.
    share: lv.Array

    @classmethod
    def of(cls, chain: Chain, errors: Errors, weighting: Weights) -> "Loss":
        vega, share = chain.responses()
        scale = {"price": np.ones(len(chain)), "relative": chain.mid, "implied-volatility": vega}[errors]
        weights = np.ones(len(chain))
        if weighting == "spread":
            weights = scale / _spreads(chain)
            weights /= np.sqrt(np.mean(weights**2))
        return cls(chain, errors, weights, weights / scale, share)

    def at_prices(self, prices: lv.Array) -> "Loss":
        """Return the loss with `share` taken at a model's prices. Near the exercise boundary it is not the quotes'."""
        rows, share = self.chain.exercise_value > 0, self.share.copy()
        if rows.any():
            share[rows] = self.chain.take(rows).at(prices[rows]).responses()[1]
        return attrs.evolve(self, share=share)

    def first_misfit(self, european: bool) -> "Misfit":
        """Return the misfit that takes each early-exercise premium from the quote's own implied volatility."""
        chain = self.chain
        known = np.isfinite(chain.volatility) & european
        time_values = np.where(known, chain.time_values(chain.volatility), 0.0)
        prices = np.where(known, chain.mid, chain.forward_payoff)
        slopes = chain.unit * (self.share if european else 1.0)
        return Misfit(self, time_values, prices, slopes, np.zeros(len(chain)), _floor(chain))

    def misfit(self, time_values: lv.Array, prices: lv.Array, european: bool) -> "Misfit":
        """Return the misfit that is exact where the guide gives these time values and the pricer these prices."""
        chain, offsets = self.chain, np.zeros(len(prices))
        if self.errors == "implied-volatility":
            offsets = np.nan_to_num(chain.time_values(chain.implied(prices)) - time_values)
        # A contract that is exercised today stays so under a small change, and its price does not move.
        held = (prices > chain.exercise_value) | (chain.exercise_value == 0)
        slopes = chain.unit * (self.share * held if european else 1.0)
        return Misfit(self, time_values, prices, slopes, offsets, _floor(chain))


class Misfit(NamedTuple):
    """Residuals near an anchor, where both the guide's time values and the true prices are known."""

    loss: Loss
    time_values: lv.Array
    prices: lv.Array
    slopes: lv.Array
    #: What turns the guide's time values into those of the true prices' implied volatilities.
    offsets: lv.Array
    floor: lv.Array
    #: Where the guide's slopes proved wrong: the anchor's point, and what to add to the residuals' Jacobian.
    tilt: tuple[lv.Array, lv.Array] | None = None

    def residuals(self, time_values: lv.Array) -> lv.Array:
        loss, chain = self.loss, self.loss.chain
        if loss.errors == "implied-volatility":
            return np.asarray(
                loss.weights * (_black_volatilities(chain, time_values + self.offsets) - chain.volatility)
            )
        prices = np.maximum(self.prices + self.slopes * (time_values - self.time_values), self.floor)
        return np.asarray(loss.per_price * (prices - chain.mid))


def _floor(chain: Chain) -> lv.Array:
    return np.where(chain.exercise_value > 0, chain.exercise_value, -np.inf)


def _black_volatilities(chain: Chain, time_values: lv.Array) -> lv.Array:
    possible = np.clip(time_values, 1e-12, 0.999 * np.exp(np.minimum(chain.log_moneyness, 0)))
    return np.asarray(black_deviations(chain.log_moneyness, possible) / np.sqrt(chain.book.maturity))


def _spreads(chain: Chain) -> lv.Array:
    spread = chain.spread
    if not (spread >= 0).all():
        raise lv.InputError(
            f'weights = "spread" needs a bid and an ask no lower, and {int((~(spread >= 0)).sum()):,} quote(s) '
            "lack them; use clean_quotes first"
        )
    if not spread.any():
        raise lv.InputError('weights = "spread" needs spreads, and every bid equals its ask')
    return np.asarray(np.maximum(spread, _NARROWEST_SHARE * np.quantile(spread[spread > 0], 0.25)))
