"""The moves between a grid's nodes, and Bayes's rule over them."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

import latentvol as lv
from latentvol.numerics import exp64, kernel, normal_cdf32

# An ordinary day needs moves of up to eight deviations. A crash is explained by far larger ones.
_USUAL_LOG_PROBABILITY = -32.0
_WIDEST_DEVIATIONS = 24
_SURPRISING_DENSITY = 1e-4
_NEGLIGIBLE_WEIGHT = 1e-40


class Band(NamedTuple):
    """Moves by source, row after row. Source i holds `starts[i]:starts[i + 1]`, to the nodes from `targets[i]`.

    A move's joint density with a return y is exp(`level` − `sharpness`·(y − `mean`)²).
    """

    starts: lv.Array
    targets: lv.Array
    probability: lv.Array
    level: lv.Array
    mean: lv.Array
    sharpness: lv.Array

    @classmethod
    def of(
        cls, kept: lv.Array, first: lv.Array, log_probability: lv.Array, mean: lv.Array, variance: lv.Array
    ) -> "Band":
        """Pack the span of `kept` moves in each row of (sources, moves) arrays that start at the nodes `first`."""
        kept = np.logical_or.accumulate(kept, 1) & np.logical_or.accumulate(kept[:, ::-1], 1)[:, ::-1]
        starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
        log_probability, variance = log_probability[kept], variance[kept]
        level = log_probability - np.log(2 * math.pi * variance) / 2
        return cls(starts, first + kept.argmax(axis=1), np.exp(log_probability), level, mean[kept], 0.5 / variance)


@attrs.frozen(eq=False)
class Transitions:
    """One step from some points to the nodes: the `usual` moves, and the `wide` band for surprising returns."""

    usual: Band
    wide: Band
    nodes: int

    @classmethod
    def between(cls, model: Any, sources: lv.Array, quadrature: lv.Quadrature, step: lv.Step) -> "Transitions":
        """Tabulate a model's moves from each source."""
        nodes = quadrature.nodes
        width = min(len(nodes), 2 * math.ceil(_WIDEST_DEVIATIONS * quadrature.per_deviation) + 32)
        centres = model.advance(sources.reshape(1, 1, -1), np.zeros((model.shocks, len(sources))), step).latent
        first = np.clip(np.searchsorted(nodes, centres.ravel()) - width // 2, 0, len(nodes) - width)
        targets = first[:, None] + np.arange(width)
        moves = model.transition(np.repeat(sources, width), nodes[targets].ravel(), step)
        log_density, mean, variance = (np.reshape(values, targets.shape) for values in moves)
        log_probability = log_density + np.log(quadrature.widths)[targets]
        log_probability -= log_probability.max(axis=1, keepdims=True)
        log_probability -= np.log(np.exp(log_probability).sum(axis=1, keepdims=True))
        usual, wide = (
            Band.of(log_probability > least, first, log_probability, mean, variance)
            for least in (_USUAL_LOG_PROBABILITY, -(_WIDEST_DEVIATIONS**2) / 2)
        )
        return cls(usual, wide, len(nodes))

    @classmethod
    def in_place(cls, mean: lv.Array, variance: lv.Array) -> "Transitions":
        """Return the step in which each point keeps its number."""
        certain = np.zeros((len(mean), 1))
        band = Band.of(certain == 0, np.arange(len(mean)), certain, mean[:, None], variance[:, None])
        return cls(band, band, len(mean))

    def update(self, weights: lv.Array, log_returns: lv.Array | None) -> tuple[lv.Array, lv.Array]:
        """Return each path's weights on the nodes after its return, and that return's log density."""
        posterior, log_likelihood = np.empty((len(weights), self.nodes)), np.empty(len(weights))
        seen = np.zeros(len(weights)) if log_returns is None else np.array(log_returns, dtype=float)
        _update_paths(self.usual, self.wide, weights, seen, log_returns is not None, posterior, log_likelihood)
        return posterior, log_likelihood

    def log_likelihoods(self, weights: lv.Array, log_returns: lv.Array, observed: lv.Array) -> lv.Array:
        """Return the log density of each return in turn, when the sources are the nodes themselves."""
        return _update_in_turn(self.usual, self.wide, weights.copy(), log_returns.copy(), observed.copy())

    def lower_tail(self, weights: lv.Array, log_returns: lv.Array | None) -> lv.Array:
        """Return the predictive probability of a return no higher than each path's; ½ without one."""
        if log_returns is None:
            return np.full(len(weights), 0.5)
        return _lower_tail(self.usual, weights, np.array(log_returns, dtype=float))


@kernel
def _update_paths(
    usual: Band,
    wide: Band,
    weights: lv.Array,
    log_returns: lv.Array,
    observed: bool,
    posterior: lv.Array,
    log_likelihood: lv.Array,
) -> None:
    scratch = np.empty(len(wide.level))
    for path in range(len(weights)):
        log_likelihood[path] = _update(
            usual, wide, weights[path], log_returns[path], observed, posterior[path], scratch
        )


@kernel
def _update_in_turn(usual: Band, wide: Band, weights: lv.Array, log_returns: lv.Array, observed: lv.Array) -> lv.Array:
    log_likelihood, posterior, scratch = np.empty(len(log_returns)), np.empty_like(weights), np.empty(len(wide.level))
    for day in range(len(log_returns)):
        log_likelihood[day] = _update(usual, wide, weights, log_returns[day], observed[day], posterior, scratch)
        weights, posterior = posterior, weights
    return log_likelihood


@kernel
def _update(
    usual: Band, wide: Band, weights: lv.Array, seen: float, observed: bool, posterior: lv.Array, scratch: lv.Array
) -> float:
    low, high = 0, len(weights)
    while low < high - 1 and weights[low] < _NEGLIGIBLE_WEIGHT:
        low += 1
    while low < high - 1 and weights[high - 1] < _NEGLIGIBLE_WEIGHT:
        high -= 1
    if not observed:
        _spread(usual, weights, usual.probability, low, high, posterior)
        return 0.0
    _joint_densities(usual, seen, 0.0, low, high, scratch)
    density = _spread(usual, weights, scratch, low, high, posterior)
    if density > _SURPRISING_DENSITY:
        return math.log(density)
    peak = -np.inf
    for source in range(len(weights)):
        if weights[source] > 1e-250:
            log_weight = math.log(weights[source])
            for k in range(wide.starts[source], wide.starts[source + 1]):
                peak = max(peak, log_weight + wide.level[k] - wide.sharpness[k] * (seen - wide.mean[k]) ** 2)
        else:
            weights[source] = 0.0
    _joint_densities(wide, seen, peak, 0, len(weights), scratch)
    return math.log(_spread(wide, weights, scratch, 0, len(weights), posterior)) + peak


@kernel
def _joint_densities(band: Band, seen: float, shift: float, low: int, high: int, out: lv.Array) -> None:
    start, end = band.starts[low], band.starts[high]
    level, mean, sharpness = band.level[start:end], band.mean[start:end], band.sharpness[start:end]
    densities = out[start:end]
    for k in range(end - start):
        densities[k] = exp64(level[k] - shift - sharpness[k] * (seen - mean[k]) ** 2)


@kernel
def _spread(band: Band, weights: lv.Array, densities: lv.Array, low: int, high: int, posterior: lv.Array) -> float:
    """Carry the sources' weights along their moves, normalise, and return the total."""
    starts, targets = band.starts, band.targets
    for node in range(len(posterior)):
        posterior[node] = 0.0
    for source in range(low, high):
        start, target, weight = np.uint64(starts[source]), np.uint64(targets[source]), weights[source]
        for k in range(np.uint64(starts[source + 1] - starts[source])):
            posterior[target + k] += weight * densities[start + k]
    total = 0.0
    for node in range(len(posterior)):
        total += posterior[node]
    for node in range(len(posterior)):
        posterior[node] /= total
    return total


@kernel
def _lower_tail(band: Band, weights: lv.Array, log_returns: lv.Array) -> lv.Array:
    probability, tails = np.zeros(len(weights)), np.empty(len(band.mean))
    mean, sharpness, chance = band.mean, band.sharpness, band.probability
    for path in range(len(weights)):
        seen = log_returns[path]
        for k in range(len(tails)):
            score = np.float32(seen - mean[k]) * np.sqrt(np.float32(2 * sharpness[k]))
            tails[k] = chance[k] * normal_cdf32(score)
        for source in range(weights.shape[1]):
            if weights[path, source] > _NEGLIGIBLE_WEIGHT:
                probability[path] += weights[path, source] * tails[band.starts[source] : band.starts[source + 1]].sum()
    return np.minimum(probability, 1.0)
