"""A step's jumps as a mixture of a few cases, in each of which the return stays normal."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import latentvol as lv

#: The diagnostics of a model with jumps: the chance of one in the step, and the expected totals of the jumps.
JUMP_COLUMNS = "jump_probability", "price_jump", "variance_jump"

_LEAST_CHANCE = 1e-22
_QUIET_DAY_VARIANCE = 0.008**2
# Where the factor's rise is cut into slices, in deviations from its mean: finely for one jump, less for two.
_CUTS = {1: np.array([-1, -0.5, 0.0, 0.6, 1.3, 2.2, 3.4, 5.0, 7.5]), 2: np.array([-1.4142, -0.6, 0.1, 1.1, 2.6])}


def split_jumps(model: Any) -> tuple[Any, lv.Jumps | None]:
    """Return the model of the motion between jumps, and the jumps if it has any."""
    return (model.without_jumps(), model.jumps) if hasattr(model, "without_jumps") else (model, None)


class JumpMixture(NamedTuple):
    """The cases with at least one jump. `calm` is the chance of none, and `drag` the step's compensator.

    In case c there are `number[c]` jumps, and the factor's rise lies from `low[c]` to `high[c]`, with mean `rise[c]`
    and variance `scatter[c]`. The return gains a normal of mean `shift[c]` and variance `extra[c]`.
    """

    calm: float
    drag: float
    chance: lv.Array
    number: lv.Array
    low: lv.Array
    high: lv.Array
    rise: lv.Array
    scatter: lv.Array
    shift: lv.Array
    extra: lv.Array

    @classmethod
    def of(cls, jumps: lv.Jumps | None, step: lv.Step) -> "JumpMixture":
        """Return a case for each number of jumps, sliced by the factor's rise where the price's jump depends on it."""
        jumps = jumps or lv.Jumps(rate=0, mean=0, std=0)
        expected, size = jumps.rate * step.years, jumps.factor_mean
        counts = np.arange(1, 30 + int(3 * expected))
        chances = np.exp(special.xlogy(counts, expected) - expected - special.gammaln(counts + 1))
        sharpness = abs(jumps.correlation) * size / math.sqrt(jumps.std**2 + _QUIET_DAY_VARIANCE)
        slices = [_slices(count, sharpness) for count in counts[chances > _LEAST_CHANCE].tolist()]
        count, low, high = np.concatenate([np.empty((3, 0)), *slices], axis=1)
        share, first, second = (
            special.poch(count, power)
            * (special.gammaincc(count + power, low) - special.gammaincc(count + power, high))
            for power in range(3)
        )
        rise, scatter = size * first / share, size**2 * (second / share - (first / share) ** 2)
        return cls(
            math.exp(-expected),
            float(jumps.compensator * step.years),
            chances[count.astype(int) - 1] * share,
            count.astype(np.int64),
            low * size,
            high * size,
            rise,
            scatter,
            count * jumps.mean + jumps.correlation * rise,
            count * jumps.std**2 + jumps.correlation**2 * scatter,
        )


def _slices(count: int, sharpness: float) -> lv.Array:
    """Return the count, and the lower and upper edge of each slice in units of one mean rise."""
    cuts = _CUTS.get(count, _CUTS[2][:1]) if sharpness else _CUTS[2][:1]
    ranks = np.linspace(0, len(cuts) - 1, (len(cuts) - 1) * min(math.ceil(sharpness / 1.5), 4) + 1)
    inner = count + math.sqrt(count) * np.interp(ranks[1:], np.arange(len(cuts)), cuts)
    edges = np.concatenate([[0.0], inner, [3.0 * count + 24]])
    return np.array([np.full(len(edges) - 1, count), edges[:-1], edges[1:]])
