"""Move a diffusion's factor through one step, in sub-steps that match two moments and never leave its domain.

Above a floor the draw is the quadratic-exponential one of Andersen's "Efficient Simulation of the Heston
Stochastic Volatility Model", which is why the Feller condition is not needed. Without one it is normal.
"""

import functools
import math
from typing import Any

import numpy as np
from scipy import linalg, special

from latentvol.core.arrays import Array
from latentvol.core.steps import Move, Step
from latentvol.interfaces.diffusion_table import Table
from latentvol.numerics import kernel

# The author's temporaries for this many particles stay in the processor's cache.
_CHUNK = 16_384
# Andersen's switch from the quadratic draw to the exponential, in variance over squared mean.
_SWITCH = 1.5
_LEAST_RETURN_VARIANCE = 1e-18


def sub_stepped(table: Table, reversion: float, latent: Array, normals: Array, step: Step) -> Move:
    """Return the move of `advance`, with one sub-step for each row of `normals`."""
    model, real, years = table.model, latent.dtype, step.years / len(normals)
    drift = model.pricing_drift if step.pricing else model.drift
    rho = model.rho * table.sign
    # With these in place of the sub-step's length, a linear drift is followed exactly however fast it reverts.
    memory, spread = (years * special.exprel(-speed * years) for speed in (reversion, 2 * reversion))
    low, high = table.ends
    low, high = np.nextafter(np.array([low + 1e-12, high], real), np.array([high, low], real))
    motion = [memory, math.sqrt(spread) * table.sign, model.domain[0], low, high]
    terms = np.array([*motion, rho * math.sqrt(years), -(rho**2) * years / 2], real)
    shocks = np.ascontiguousarray(
        _bridge(len(normals), real) @ normals.astype(real, copy=False) * real.type(table.sign or 1)
    )
    trend = 0.0 if step.pricing else model.mu * step.years
    closing = np.array([trend, (1 - rho**2) * years, _LEAST_RETURN_VARIANCE], real)

    def coefficient(function: Any, points: Array) -> Array:
        values = np.asarray(function(points[None]), real)
        whole = values.shape[-2:] == points.shape and values.flags.c_contiguous and values.flags.writeable
        return values.reshape(points.shape) if whole else np.broadcast_to(values, (1, *points.shape))[0].copy()

    moved = np.empty((3, *latent.shape[1:]), real)
    rows = max(_CHUNK // max(latent.shape[2], 1), 1)
    for start in range(0, latent.shape[1], rows):
        factor, mean, variance = moved[:, start : start + rows]
        np.clip(latent[0, start : start + rows], low, high, out=factor)
        expected, halfway, mean[:] = np.empty_like(factor), np.empty_like(factor), 0
        np.multiply(coefficient(model.variance, factor), 0.5, out=variance)
        for number, shock in enumerate(shocks):
            if number:
                variance += coefficient(model.variance, factor)
            _predict(factor, coefficient(drift, factor), terms, expected, halfway)
            diffusion, level = coefficient(model.diffusion, halfway), coefficient(model.variance, halfway)
            _draw(expected, diffusion, level, shock, terms, factor, mean)
        _close(coefficient(model.variance, factor), closing, mean, variance)
    return Move(moved[:1], moved[1], moved[2])


@functools.cache
def _bridge(count: int, real: Any) -> Array:
    """Return the rotation under which the first normal is the whole step's shock, and the rest shape its path."""
    return np.ascontiguousarray(linalg.helmert(count, full=True).T, real)


@kernel
def _predict(factor: Array, drift: Array, terms: Array, expected: Array, halfway: Array) -> None:
    memory, low, high, half = terms[0], terms[3], terms[4], factor.dtype.type(0.5)
    for path in range(len(factor)):
        for i in range(factor.shape[1]):
            ahead = np.minimum(np.maximum(factor[path, i] + memory * drift[path, i], low), high)
            expected[path, i], halfway[path, i] = ahead, half * (factor[path, i] + ahead)


@kernel
def _draw(
    expected: Array, diffusion: Array, level: Array, shock: Array, terms: Array, factor: Array, mean: Array
) -> None:
    """Draw the factor, and add to the return's mean the part that its surprise explains."""
    root_years, floor, low, high, leverage, drag = terms[1], terms[2], terms[3], terms[4], terms[5], terms[6]
    real = factor.dtype.type
    one, half, switch = real(1), real(0.5), real(math.sqrt(_SWITCH))
    for path in range(len(factor)):
        wide = 0
        for i in range(factor.shape[1]):
            deviation, z = diffusion[path, i] * root_years, shock[i]
            ratio = deviation / (expected[path, i] - floor)
            kept = np.sqrt(abs(one - half * ratio * ratio))
            surprise = (np.sqrt(real(2) * kept * (one + kept)) * z + half * ratio * (z * z - one)) / (one + kept)
            surprise = real(0) if ratio > switch else surprise
            wide += ratio > switch
            factor[path, i] = np.minimum(np.maximum(expected[path, i] + deviation * surprise, low), high)
            mean[path, i] += leverage * np.sqrt(level[path, i]) * surprise + drag * level[path, i]
        for i in range(factor.shape[1] if wide else 0):
            height = expected[path, i] - floor
            ratio = diffusion[path, i] * root_years / height
            if ratio > switch:
                stretch = (1 + ratio * ratio) / 2
                share = stretch * max(-math.log(stretch * math.erfc(shock[i] / math.sqrt(2)) / 2 + 1e-300), 0.0)
                factor[path, i] = min(max(floor + height * share, low), high)
                mean[path, i] += leverage * np.sqrt(level[path, i]) * (share - 1) / ratio


@kernel
def _close(last: Array, terms: Array, mean: Array, variance: Array) -> None:
    """Finish the trapezoid rule for the variance that the factor's noise leaves unexplained."""
    trend, scale, least, half = terms[0], terms[1], terms[2], mean.dtype.type(0.5)
    for path in range(len(mean)):
        for i in range(mean.shape[1]):
            variance[path, i] = scale * (variance[path, i] + half * last[path, i]) + least
            mean[path, i] += trend - half * variance[path, i]
