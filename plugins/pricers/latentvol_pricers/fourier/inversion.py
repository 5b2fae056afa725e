"""Option values and exercise probabilities from a characteristic function.

Each is a normal law's closed form plus an integral of the difference of the two characteristic functions.
For values, with k = log(forward/strike), Lewis's formula makes that exp(k/2)/π · ∫ Re[exp(iuk)·f(u)] du,
where f(u) = (φ_Black − φ)(u − i/2)/(u² + ¼).
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

import latentvol as lv
from latentvol.numerics import black_time_value
from latentvol_pricers.fourier.filon import LADDER, Expansion


def time_values(
    model: lv.CharacteristicFunction,
    maturity: float,
    latent: lv.Array,
    log_moneyness: lv.Array,
    tolerance: float,
    weights: lv.Array | None = None,
) -> lv.Array:
    """Return the undiscounted value of the out-of-the-money option per unit of strike.

    The result is (points, strikes). With `weights` the points are one mixture, and it has one row.
    """

    def characteristic(u: lv.Array) -> lv.Array:
        values = np.exp(model.log_characteristic(u - 0.5j, maturity, latent))
        return np.asarray(values if weights is None else (weights @ values)[None])

    rungs = np.abs(characteristic(LADDER))
    # Black's variance is chosen so that f vanishes at zero.
    variance = -8 * np.log(np.clip(rungs[:, :1], 1e-300, 1.0))

    def integrand(u: lv.Array) -> lv.Array:
        squares = u * u + 0.25
        return np.asarray((np.exp(-variance * squares / 2) - characteristic(u)) / squares)

    envelope = np.maximum(rungs.max(axis=0), np.exp(-variance.min() * LADDER**2 / 2))
    expansion = Expansion.of(integrand, envelope / np.maximum(LADDER, 0.5), math.sqrt(variance.max()), tolerance)
    correction = np.exp(log_moneyness / 2) / math.pi * expansion.integrals(log_moneyness)
    values = black_time_value(log_moneyness, np.sqrt(variance)) + correction
    return np.asarray(np.clip(values, 0.0, np.exp(np.minimum(log_moneyness, 0))))


@attrs.frozen(eq=False)
class Laws:
    """The distribution functions of several random variables, by Gil-Pelaez's formula."""

    mean: lv.Array
    deviation: lv.Array
    expansion: Expansion

    @classmethod
    def of(cls, log_characteristic: Callable[[lv.Array], lv.Array], tolerance: float) -> "Laws":
        """Invert a function that returns each variable's log characteristic function as a row."""
        probe = 0.05
        logs = log_characteristic(np.append(probe, LADDER))
        mean, variance = logs[:, :1].imag / probe, np.maximum(-2 * logs[:, :1].real / probe**2, 1e-14)

        def integrand(u: lv.Array) -> lv.Array:
            return np.asarray((np.exp(1j * u * mean - variance * u * u / 2) - np.exp(log_characteristic(u))) / (1j * u))

        tails = np.exp(np.maximum(logs[:, 1:].real.max(axis=0), -variance.min() * LADDER**2 / 2))
        return cls(mean, np.sqrt(variance), Expansion.of(integrand, tails, math.sqrt(variance.max()), tolerance))

    def below(self, levels: lv.Array) -> lv.Array:
        """Return the probability that each variable lies below each level, as (variables, levels)."""
        normal = special.ndtr((levels - self.mean) / self.deviation)
        return np.asarray(np.clip(normal + self.expansion.integrals(-levels) / math.pi, 0.0, 1.0))
