"""Climb a log-likelihood that is known only through noise, as a particle filter's is."""

import itertools
from collections.abc import Callable

import numpy as np

import latentvol as lv
from latentvol.numerics import run_blocks
from latentvol_estimators.ascent import Summit

_POINTS_PER_COEFFICIENT = 4


def climb_through_noise(
    total: Callable[[lv.Array], float],
    start: lv.Array,
    box: tuple[lv.Array, lv.Array],
    rounds: int,
    rng: np.random.Generator,
) -> Summit:
    """Fit a quadratic to a cloud of trial points, move to its top, and reshape the cloud to its curvature."""
    size = len(start)
    pairs = list(itertools.combinations_with_replacement(range(size), 2))
    point, shape, settled = start, 0.15 * np.eye(size), 0
    with lv.progress("Maximising the likelihood") as advance:
        for _ in range(rounds):
            offsets = rng.standard_normal((_POINTS_PER_COEFFICIENT * (len(pairs) + size + 1), size))
            totals = np.array(run_blocks(total, list(np.clip(point + offsets @ shape.T, *box))))
            offsets, totals = offsets[np.isfinite(totals)], totals[np.isfinite(totals)]
            design = np.column_stack(
                [np.ones(len(offsets)), offsets, *(offsets[:, i] * offsets[:, j] for i, j in pairs)]
            )
            fitted = np.linalg.lstsq(design, totals)[0]
            noise = float(np.std(totals - design @ fitted))
            upper = np.zeros((size, size))
            upper[np.triu_indices(size)] = -fitted[size + 1 :]
            bends, axes = np.linalg.eigh(upper + upper.T)
            inverse_shape = np.linalg.inv(shape)
            information = inverse_shape.T @ (upper + upper.T) @ inverse_shape
            # The cloud should span a drop that stands clear of the noise.
            drop = float(np.clip(noise, 1.0, 4.0))
            step = axes.T @ fitted[1 : size + 1] / np.maximum(bends, drop / 4)
            point = np.clip(point + shape @ axes @ np.clip(step, -2.5, 2.5), *box)
            settled = settled + 1 if np.abs(step).max() < 1 and bends.min() > 0 else 0
            if settled == 2:
                return Summit(point, True, f"the top is found within a noise of {noise:.2g}", information)
            shape = shape @ axes * np.sqrt(drop / np.clip(bends, drop / 4, 25 * drop))
            left, lengths, _ = np.linalg.svd(shape)
            shape = left * np.minimum(lengths, 0.6)
            advance()
    return Summit(point, False, f"a noise of {noise:.2g} hides the top; use more particles", information)
