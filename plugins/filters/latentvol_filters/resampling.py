"""Replace weighted particles by equally weighted ones."""

import numpy as np

import latentvol as lv
from latentvol.numerics import kernel

_ONE = 2**32


def resample(latent: lv.Array, weights: lv.Array, due: lv.Array, rng: np.random.Generator) -> None:
    """Resample systematically, in place, the paths that are `due`."""
    _systematic(latent, weights, due, rng.random())


@kernel
def _systematic(latent: lv.Array, weights: lv.Array, due: lv.Array, offset: float) -> None:
    """Resample without a data-dependent branch.

    Each particle writes its number at the first slot that it might own, overwriting any earlier one
    that owns none; a running maximum then fills the other slots. Fixed-point sums keep the one serial
    chain at a cycle an element.
    """
    particles = weights.shape[1]
    shares, owners = np.empty(particles, np.int64), np.empty(particles + 2, np.uint32)
    source = np.empty(particles, latent.dtype)
    for path in range(len(weights)):
        if not due[path]:
            continue
        total = 0.0
        for i in range(particles):
            total += weights[path, i]
        scale = particles * _ONE / total
        for i in range(particles):
            shares[i] = np.int64(np.ceil(weights[path, i] * scale))
            owners[i] = 0
            weights[path, i] = 1 / particles
        reached = np.int64(offset * (_ONE - 1))
        for i in range(particles):
            owners[min(np.uint64(reached >> 32), np.uint64(particles))] = i
            reached += shares[i]
        for factor in range(len(latent)):
            target, owner = latent[factor, path], np.uint32(0)
            for i in range(particles):
                source[i] = target[i]
            for i in range(particles):
                owner = max(owner, owners[i])
                target[i] = source[owner]
