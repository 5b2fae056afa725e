"""The European value on any day of a path, from precomputed surfaces."""

import math
from typing import Any

import attrs
import numpy as np
import pandas as pd

import latentvol as lv
from latentvol.numerics import black_time_value, inline, kernel
from latentvol_pricers.fourier.inversion import time_values
from latentvol_pricers.pde.task import plan

_STRIKES = 48
_VOLATILITIES = 24
_TOLERANCE = 1e-7


@attrs.frozen(eq=False)
class Surface:
    """Time values on one day for one expiry, as (volatility, side of the forward, distance from it).

    Rows are even in √volatility from `low` in steps of `gap`. With x the log moneyness, columns are even
    in |x|/(|x| + `scale`). The two sides are kept apart because a time value has a kink between them.
    """

    time_values: lv.Array
    low: float
    gap: float
    scale: float

    @classmethod
    def build(cls, model: Any, remaining: float, volatilities: lv.Array) -> "Surface":
        """Tabulate by Fourier inversion, well beyond the range of these simulated volatilities."""
        low, gap, latent = _rows(model, volatilities)
        typical = model.latent(np.array([np.square(volatilities, dtype=float).mean()])).reshape(1, 1)
        variance = -8 * model.log_characteristic(np.array([-0.5j]), remaining, typical)[0, 0].real
        scale = 2 * math.sqrt(max(variance, 1e-12))
        values = time_values(model, remaining, latent, _columns(scale), _TOLERANCE)
        return cls(values.reshape(_VOLATILITIES, 2, _STRIKES), low, gap, scale)

    @classmethod
    def marched(cls, model: Any, remaining: lv.Array, volatilities: lv.Array) -> list["Surface"]:
        """Tabulate for each of some times left, roughly, by one march of finite differences."""
        low, gap, latent = _rows(model, np.quantile(volatilities[:, :1024], [1e-3, 0.999]))
        puts = lv.Book.from_frame(
            pd.DataFrame({"kind": "put", "strike": 1.0, "maturity": remaining, "exercise": "european"})
        )
        likely = np.exp(-np.abs(np.sqrt(model.variances(latent)) / volatilities.mean() - 1))
        (task,) = plan(model, puts, lv.Market(spot=1), *[(latent[0], likely / likely.sum())] * 2)
        solution = task.march(task.layout(4 / 3), remaining).solve(1.0)
        scales = 2 * np.sqrt(np.square(volatilities, dtype=float).mean() * remaining + 1e-12)
        points, left = np.concatenate([_columns(scale) for scale in scales]), remaining.repeat(2 * _STRIKES)
        values = np.array(
            [solution.read(left, points, solution.state_weights(each, np.ones(1)))[0] for each in latent.T]
        )
        values = (values + np.minimum(np.expm1(points), 0)).reshape(_VOLATILITIES, -1, 2, _STRIKES)
        return [cls(values[:, day].copy(), low, gap, scale) for day, scale in enumerate(scales)]

    def value(self, sign: float, forward: lv.Array, volatility: lv.Array) -> lv.Array:
        """Return the undiscounted European value at these forwards, all per unit of strike."""
        log_forward = np.log(np.maximum(forward, 1e-300))
        time_value = _interpolate(self.time_values, self.low, self.gap, self.scale, log_forward, volatility)
        return np.asarray(time_value + np.maximum(sign * (forward - 1), 0.0))


def _rows(model: Any, volatilities: lv.Array) -> tuple[float, float, lv.Array]:
    """Return a surface's `low` and `gap`, and the latent state on each of its rows."""
    low, high = math.sqrt(0.5 * volatilities.min()), math.sqrt(1.5 * volatilities.max() + 1e-4)
    latent = model.latent(np.linspace(low, high, _VOLATILITIES) ** 4).reshape(1, -1)
    return low, (high - low) / (_VOLATILITIES - 1), latent


def _columns(scale: float) -> lv.Array:
    """Return the log moneyness in each column, on both sides."""
    shares = np.arange(_STRIKES) / _STRIKES
    distances = np.minimum(scale * shares / (1 - shares), 30.0)
    return np.concatenate([-distances, distances])


def black_value(sign: float, forward: lv.Array, deviation: lv.Array) -> lv.Array:
    """Return Black's undiscounted value per unit of strike."""
    return np.asarray(
        black_time_value(np.log(forward), deviation.astype(float)) + np.maximum(sign * (forward - 1), 0.0)
    )


@inline
def _stencil(position: float, nodes: int) -> tuple[Any, tuple[float, float, float, float]]:
    """Return the first of four nodes around a position, and their cubic Lagrange weights."""
    position = min(max(position, 0.0), nodes - 1.0)
    first = min(max(int(position) - 1, 0), nodes - 4)
    a = position - first
    b, c, d = a - 1, a - 2, a - 3
    return np.uint64(first), (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)


@kernel
def _interpolate(
    table: lv.Array, low: float, gap: float, scale: float, log_moneyness: lv.Array, volatility: lv.Array
) -> lv.Array:
    values = np.empty(len(log_moneyness))
    for i in range(len(values)):
        side, distance = np.uint64(log_moneyness[i] > 0), abs(log_moneyness[i])
        row, down = _stencil((math.sqrt(volatility[i]) - low) / gap, _VOLATILITIES)
        column, across = _stencil(_STRIKES * distance / (distance + scale), _STRIKES)
        total = 0.0
        for j in range(4):
            for k in range(4):
                total += down[j] * across[k] * table[row + np.uint64(j), side, column + np.uint64(k)]
        values[i] = max(total, 0.0)
    return values
