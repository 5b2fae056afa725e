"""Black's formula."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from latentvol.core.arrays import Array


def black_time_value(log_moneyness: ArrayLike, deviation: ArrayLike) -> Array:
    """Return the undiscounted value of the out-of-the-money option, per unit of strike.

    `log_moneyness` is log(forward / strike) and `deviation` is volatility × √maturity. By parity a put
    and a call are each worth this plus their payoff at the forward.
    """
    moneyness = np.asarray(log_moneyness)
    deviation = np.maximum(deviation, 1e-150)
    distance = -np.abs(moneyness) / deviation
    lesser, greater = np.exp(np.minimum(moneyness, 0)), np.exp(np.maximum(moneyness, 0))
    value = lesser * ndtr(distance + deviation / 2) - greater * ndtr(distance - deviation / 2)
    return np.asarray(np.maximum(value, 0.0))
