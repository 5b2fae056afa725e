"""Turn any contract into a put struck at one.

A call is a put on the strike, counted in shares. Changing the unit in that way swaps the interest rate
with the yield, reverses the correlation and the jumps, and adds the covariance to the factor's drift.
Every solution is then bounded, and one scheme serves both kinds.
"""

import attrs
import numpy as np

import latentvol as lv


@attrs.frozen(eq=False)
class Frame:
    """The put that stands for one kind of contract up to one `horizon`, with time counted back from it.

    Its coordinate x is the log of the put's underlying: as a forward, or if `at_rest` as a spot, which suits
    a put whose exercise boundary settles near the strike. `chances` are the times left at which a Bermudan
    may be exercised.
    """

    sign: float
    market: lv.Market
    horizon: float
    american: bool = False
    at_rest: bool = False
    chances: lv.Array = attrs.field(factory=lambda: np.empty(0))

    @classmethod
    def of_american(cls, sign: float, market: lv.Market, horizon: float) -> "Frame":
        """Return the frame of an American contract, which is a European's if exercise can never pay."""
        european = cls(sign, market, horizon)
        if not market.rewards_exercise(sign, horizon):
            return european
        interest, payout = european.interest_and_payout(np.array([horizon]))
        return cls(sign, market, horizon, american=True, at_rest=bool(interest[-1] > max(payout[-1], 0.0)))

    @property
    def dividends(self) -> list[tuple[float, float]]:
        """The time left at each cash dividend, and its amount."""
        return [(self.horizon - time, amount) for time, amount in self.market.dividends_until(self.horizon)]

    def interest_and_payout(self, left: lv.Array) -> tuple[lv.Array, lv.Array]:
        """Return the put's integrated rate and yield over the last `left` years."""
        if isinstance(self.market.rate, tuple):
            rate = np.log(self.market.discount(self.horizon - left) / self.market.discount(self.horizon))
        else:
            rate = self.market.rate * left
        payout = rate if self.market.futures else self.market.dividend_yield * left
        return (rate, payout) if self.sign < 0 else (payout, rate)

    def shift(self, left: lv.Array) -> lv.Array:
        """Return x less the log of the put's underlying."""
        interest, payout = self.interest_and_payout(left)
        return np.zeros(len(left)) if self.at_rest else np.asarray(interest - payout)

    def after_dividend(self, x: lv.Array, left: float, share_of_strike: float) -> tuple[lv.Array, lv.Array]:
        """Return where each x lands when a dividend is paid, and the factor by which the unit of value shrinks."""
        shift = self.shift(np.array([left]))[0]
        moneyness = np.exp(-self.sign * (x - shift))
        lowered = np.maximum(moneyness - share_of_strike, 1e-12 * moneyness)
        return shift - self.sign * np.log(lowered), lowered / moneyness if self.sign > 0 else np.ones(len(x))
