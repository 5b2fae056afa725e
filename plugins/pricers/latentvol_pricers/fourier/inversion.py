"""Option values from a characteristic function, by Lewis's formula and Filon's quadrature.

With k = log(forward/strike), an option's value per unit of strike exceeds Black's by
exp(k/2)/π · ∫ Re[exp(iuk)·f(u)] du, where f(u) = (φ_Black − φ)(u − i/2)/(u² + ¼). The function f does not
depend on the strike. It is expanded in Legendre polynomials on adaptive panels, and their products with
exp(iuk) are integrated exactly, so a far strike or a short maturity costs nothing extra.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np

import latentvol as lv
from latentvol.numerics import black_time_value, block_slices, inline, kernel

_ORDER = 16
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
_TO_LEGENDRE = np.polynomial.legendre.legvander(_NODES, _ORDER - 1) * np.outer(_WEIGHTS, np.arange(_ORDER) + 0.5)
_LADDER = np.concatenate([[0.0], 2.0 ** np.arange(-1, 42)])
_MOST_PANELS = 2000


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

    rungs = np.abs(characteristic(_LADDER))
    # Black's variance is chosen so that f vanishes at zero.
    variance = -8 * np.log(np.clip(rungs[:, :1], 1e-300, 1.0))

    def integrand(u: lv.Array) -> lv.Array:
        squares = u * u + 0.25
        return np.asarray((np.exp(-variance * squares / 2) - characteristic(u)) / squares)

    envelope = np.maximum(rungs.max(axis=0), np.exp(-variance.min() * _LADDER**2 / 2))
    last = min(np.flatnonzero(~(envelope <= tolerance * _LADDER))[-1] + 1, len(_LADDER) - 1)
    first = int(np.clip(np.searchsorted(_LADDER * math.sqrt(variance.max()), 0.7), 1, last))
    edges = np.concatenate([[0.0], _LADDER[first : last + 1]])
    centres, half_widths, coefficients = _expand(integrand, edges, tolerance)
    flat = coefficients.reshape(len(coefficients), -1).view(float)
    integrals = np.empty((len(flat), len(log_moneyness)))
    for strikes in block_slices(len(log_moneyness), 1 + 4096 // len(centres)):
        integrals[:, strikes] = flat @ _filon_weights(log_moneyness[strikes], centres, half_widths).T
    values = black_time_value(log_moneyness, np.sqrt(variance)) + np.exp(log_moneyness / 2) / math.pi * integrals
    return np.asarray(np.clip(values, 0.0, np.exp(np.minimum(log_moneyness, 0))))


def _expand(
    function: Callable[[lv.Array], lv.Array], edges: lv.Array, tolerance: float
) -> tuple[lv.Array, lv.Array, lv.Array]:
    """Return panels' centres and half-widths, and Legendre coefficients as (rows, panels, order)."""
    centres, half_widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    settled, panels = [], 0
    while len(centres):
        values = function((centres[:, None] + half_widths[:, None] * _NODES).ravel())
        coefficients = (values.reshape(-1, _ORDER) @ _TO_LEGENDRE).reshape(len(values), -1, _ORDER)
        rough = half_widths * np.abs(coefficients[:, :, -2:]).max(axis=(0, 2)) > tolerance
        if (panels := panels + len(centres)) > _MOST_PANELS and rough.any():
            warnings.warn("the Fourier integral did not reach its tolerance", lv.AccuracyWarning, stacklevel=2)
            rough[:] = False
        settled.append((centres[~rough], half_widths[~rough], coefficients[:, ~rough]))
        halves = half_widths[rough] / 2
        centres = np.concatenate([centres[rough] - halves, centres[rough] + halves])
        half_widths = np.concatenate([halves, halves])
    all_centres, all_widths, all_coefficients = zip(*settled, strict=True)
    merged = np.ascontiguousarray(np.concatenate(all_coefficients, axis=1))
    return np.concatenate(all_centres), np.concatenate(all_widths), merged


@kernel
def _filon_weights(frequencies: lv.Array, centres: lv.Array, half_widths: lv.Array) -> lv.Array:
    """Return what each coefficient's real and imaginary parts add to Re ∫ exp(iuk)·f(u) du.

    On a panel, ∫ exp(iωx)·Pₙ(x) dx over [−1, 1] is 2·iⁿ·jₙ(ω), a spherical Bessel function.
    """
    weights, bessel = np.empty((len(frequencies), len(centres) * _ORDER * 2)), np.empty(_ORDER)
    for strike in range(len(frequencies)):
        for panel in range(len(centres)):
            _spherical_bessel(frequencies[strike] * half_widths[panel], bessel)
            phase, size = frequencies[strike] * centres[panel], 2 * half_widths[panel]
            real, imaginary = size * math.cos(phase), size * math.sin(phase)
            for n in range(_ORDER):
                weights[strike, 2 * (panel * _ORDER + n)] = real * bessel[n]
                weights[strike, 2 * (panel * _ORDER + n) + 1] = -imaginary * bessel[n]
                real, imaginary = -imaginary, real
    return weights


@inline
def _spherical_bessel(x: float, out: lv.Array) -> None:
    if abs(x) > 5:  # The upward recurrence loses digits only in orders whose coefficients are tiny.
        inverse = 1 / x
        out[0] = math.sin(x) * inverse
        out[1] = (out[0] - math.cos(x)) * inverse
        for n in range(1, _ORDER - 1):
            out[n + 1] = (2 * n + 1) * inverse * out[n] - out[n - 1]
        return
    # Recur downwards from two power series, on jₙ·(2n + 1)!!/xⁿ, which cannot underflow.
    square, above, current = x * x, 1.0, 1.0
    for k in range(12, 0, -1):
        above = 1 - above * square / (2 * k * (2 * _ORDER + 2 * k + 1))
        current = 1 - current * square / (2 * k * (2 * _ORDER + 2 * k - 1))
    for n in range(_ORDER - 1, -1, -1):
        out[n] = current
        above, current = current, current - above * square / ((2 * n + 1) * (2 * n + 3))
    factor = 1.0
    for n in range(1, _ORDER):
        factor *= x / (2 * n + 1)
        out[n] *= factor
