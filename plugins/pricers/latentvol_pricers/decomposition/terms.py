"""One side of a book as the decomposition sees it, and its quadrature in time."""

import functools
from typing import Any

import attrs
import numpy as np

import latentvol as lv
from latentvol_pricers.fourier.inversion import time_values


@attrs.frozen(eq=False)
class Terms:
    """Puts or calls under one model and flat rates.

    `depth` always means sign·log(spot/strike), so exercise is due where it exceeds the boundary's.
    """

    model: Any
    sign: float
    rate: float
    payout: float

    @property
    def put_rates(self) -> tuple[float, float]:
        """The rate and yield of the Black-Scholes put whose log boundary is minus this contract's depth."""
        return (self.rate, self.payout) if self.sign < 0 else (self.payout, self.rate)

    def european(self, maturity: float, latent: lv.Array, depth: lv.Array) -> lv.Array:
        """Return the European value per unit of strike, as (points, depths)."""
        log_forward = self.sign * depth + (self.rate - self.payout) * maturity
        value = time_values(self.model, maturity, latent, log_forward, 1e-9) + np.maximum(
            self.sign * np.expm1(log_forward), 0
        )
        return np.asarray(np.exp(-self.rate * maturity) * value)

    def level(self, times: lv.Array | float, depth: lv.Array, boundary: lv.Array | float) -> lv.Array:
        """Return the log of the price over its forward at which the boundary is reached."""
        return np.asarray(self.sign * (boundary - depth) - (self.rate - self.payout) * times)

    def flow(self, times: lv.Array | float, depth: lv.Array, below: lv.Array, below_in_shares: lv.Array) -> lv.Array:
        """Return the expected gain per year from having exercised, given the chances of lying below `level`."""
        if self.sign > 0:
            below, below_in_shares = 1 - below, 1 - below_in_shares
        dividends = self.payout * np.exp(self.sign * depth - self.payout * times) * below_in_shares
        return np.asarray(self.sign * (dividends - self.rate * np.exp(-self.rate * times) * below))

    def mean_variance(self, maturity: float, latent: lv.Array) -> lv.Array:
        """Return the expected mean variance up to a maturity: twice the log price's shortfall per year."""
        return np.asarray(
            -2 * self.model.log_characteristic(np.array([1e-5 + 0j]), maturity, latent)[:, 0].imag / (1e-5 * maturity)
        )


@functools.cache
def time_rule(nodes: int) -> tuple[lv.Array, lv.Array]:
    """Return shares of an interval and their weights, for an integrand that goes as a root at both ends."""
    roots, weights = np.polynomial.legendre.leggauss(nodes)
    angles = np.pi / 4 * (roots + 1)
    return np.sin(angles) ** 2, weights * np.pi / 4 * np.sin(2 * angles)
