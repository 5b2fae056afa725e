"""The long-run law of a square-root variance with exponential jumps."""

import math

import numpy as np

import latentvol as lv

_LATTICE = 8192
_POINTS = 400


def with_shot_noise(
    variances: lv.Array, weights: lv.Array, mean: float, rise: float, scale: float
) -> tuple[lv.Array, lv.Array]:
    """Return points and weights for the law between jumps, plus what is left of all past jumps.

    That remainder is independent, has this `mean`, and is infinitely divisible: x times its Lévy density is
    proportional to the density of the sum of two exponentials, of means `rise` and `scale`.
    """
    larger, smaller = max(rise, scale), min(rise, scale) * (1 - 1e-6) + 1e-300
    gap = (mean + 12 * math.sqrt(mean * (rise + scale)) + 36 * larger) / _LATTICE
    sizes = gap * np.arange(1, _LATTICE)
    edges = sizes + gap / 2
    beyond = (larger * np.exp(-edges / larger) - smaller * np.exp(-edges / smaller)) / (larger - smaller)
    rates = np.append(0.0, -mean * np.diff(beyond, prepend=1.0) / sizes)
    chances = np.fft.irfft(np.exp(np.fft.rfft(rates) - rates.sum()))
    left, chances = _gathered(np.append(0.0, sizes), np.where(chances > 1e-15, chances, 0.0))
    return _gathered(np.add.outer(variances, left).ravel(), np.outer(weights, chances).ravel())


def _gathered(values: lv.Array, weights: lv.Array) -> tuple[lv.Array, lv.Array]:
    """Merge points into cells that are even in the fourth root, keeping each cell's mean."""
    values, weights = values[weights > 1e-16], weights[weights > 1e-16]
    roots = np.sqrt(np.sqrt(values))
    cells = (_POINTS * (roots - roots.min()) / (np.ptp(roots) + 1e-300)).astype(int)
    masses, totals = np.bincount(cells, weights), np.bincount(cells, weights * values)
    return totals[masses > 1e-13] / masses[masses > 1e-13], masses[masses > 1e-13]
