"""One step from some points to a grid's nodes, and Bayes's rule over it."""

import math
from typing import Any, NamedTuple

import numpy as np

import latentvol as lv
from latentvol.numerics import exp64, kernel, normal_cdf32
from latentvol_filters.grid.band import Band, heavy_range, spread
from latentvol_filters.grid.jumps import Landings, jump_densities
from latentvol_filters.jump_mixture import JumpMixture

# An ordinary day needs moves of up to eight deviations. A crash is explained by far larger ones.
_USUAL_LOG_PROBABILITY = -32.0
_WIDEST_DEVIATIONS = 24
_SURPRISING_DENSITY = 1e-4
_NEGLIGIBLE_WEIGHT = 1e-40
_SLIGHT_WEIGHT = 1e-10


def bands_between(model: Any, sources: lv.Array, quadrature: lv.Quadrature, step: lv.Step) -> tuple[Band, Band]:
    """Tabulate a model's moves from each source: the usual ones, and a wide band for surprising returns."""
    nodes = quadrature.nodes
    if not quadrature.per_deviation:
        return _bands_without_noise(model, sources, nodes, step)
    width = min(len(nodes), 2 * math.ceil(_WIDEST_DEVIATIONS * quadrature.per_deviation) + 32)
    centres = still_move(model, sources, step).latent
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
    return usual, wide


def bands_in_place(move: lv.Move) -> tuple[Band, Band]:
    """Return the bands of a step in which each point keeps its number."""
    certain = np.zeros(move.mean.T.shape)
    band = Band.of(certain == 0, np.arange(len(certain)), certain, move.mean.T, move.variance.T)
    return band, band


def still_move(model: Any, points: lv.Array, step: lv.Step) -> lv.Move:
    """Return the move of some values of the factor when every shock is zero."""
    move: lv.Move = model.advance(points.reshape(1, 1, -1), np.zeros((model.shocks, points.size)), step)
    return move


def _bands_without_noise(model: Any, sources: lv.Array, nodes: lv.Array, step: lv.Step) -> tuple[Band, Band]:
    """Share each source between the two nodes around the point that it drifts to."""
    move = still_move(model, sources, step)
    position = np.interp(move.latent.ravel(), nodes, np.arange(len(nodes)))
    first = np.minimum(position.astype(np.int64), len(nodes) - 2)
    shares = np.maximum(np.column_stack([1 - position + first, position - first]), 1e-300)
    band = Band.of(shares > 0, first, np.log(shares), move.mean.T.repeat(2, 1), move.variance.T.repeat(2, 1))
    return band, band


class Transitions(NamedTuple):
    """The moves of one step, and the jumps that follow them. A return of NaN is one that was not seen."""

    usual: Band
    wide: Band
    mixture: JumpMixture
    landings: Landings

    def update(self, weights: lv.Array, log_returns: lv.Array, diagnose: bool) -> tuple[lv.Array, lv.Array, lv.Array]:
        """Return each path's weights on the nodes after its return, its log density, and any jump diagnostics."""
        posterior, log_likelihood = np.empty((len(weights), len(self.landings.nodes))), np.empty(len(weights))
        diagnostics = np.zeros((len(weights), 3 * diagnose))
        _update_paths(*self, weights, log_returns + self.mixture.drag, posterior, log_likelihood, diagnostics)
        return posterior, log_likelihood, diagnostics.T

    def log_likelihoods(self, weights: lv.Array, log_returns: lv.Array) -> lv.Array:
        """Return the log density of each return in turn, when the sources are the nodes themselves."""
        return _update_in_turn(*self, weights.copy(), log_returns + self.mixture.drag)

    def lower_tail(self, weights: lv.Array, log_returns: lv.Array) -> lv.Array:
        """Return the predictive probability of a return no higher than each path's; ½ without one."""
        if np.isnan(log_returns[0]):
            return np.full(len(weights), 0.5)
        return _lower_tail(self.usual, self.mixture, weights, log_returns + self.mixture.drag)


@kernel
def _update_paths(
    usual: Band,
    wide: Band,
    mixture: JumpMixture,
    landings: Landings,
    weights: lv.Array,
    log_returns: lv.Array,
    posterior: lv.Array,
    log_likelihood: lv.Array,
    diagnostics: lv.Array,
) -> None:
    step, scratch = Transitions(usual, wide, mixture, landings), np.empty(len(wide.level))
    for row in range(len(weights)):
        log_likelihood[row] = _update(step, weights[row], log_returns[row], posterior[row], scratch, diagnostics[row])


@kernel
def _update_in_turn(
    usual: Band, wide: Band, mixture: JumpMixture, landings: Landings, weights: lv.Array, log_returns: lv.Array
) -> lv.Array:
    step, nothing = Transitions(usual, wide, mixture, landings), np.empty(0)
    log_likelihood, posterior, scratch = np.empty(len(log_returns)), np.empty_like(weights), np.empty(len(wide.level))
    for day in range(len(log_returns)):
        log_likelihood[day] = _update(step, weights, log_returns[day], posterior, scratch, nothing)
        weights, posterior = posterior, weights
    return log_likelihood


@kernel
def _update(
    step: Transitions, weights: lv.Array, seen: float, posterior: lv.Array, scratch: lv.Array, diagnostics: lv.Array
) -> float:
    """Write the posterior, and return the log density of the return."""
    log_density = _update_without_jumps(step.usual, step.wide, weights, seen, posterior, scratch)
    if not len(step.mixture.chance):
        return log_density
    calm, jumped = step.mixture.calm * math.exp(log_density), np.empty(len(posterior))
    total = 0.0
    for band, least in ((step.usual, _SLIGHT_WEIGHT), (step.wide, 1e-100)):
        total = jump_densities(
            band, step.mixture, step.landings, weights, least, seen, calm, scratch, jumped, diagnostics[1:]
        )
        if calm + total > _SURPRISING_DENSITY:
            break
    if total < 1e-280:
        diagnostics[:] = 0.0
        return log_density + math.log(step.mixture.calm)
    for node in range(len(posterior)):
        posterior[node] = (calm * posterior[node] + jumped[node]) / (calm + total)
    diagnostics[:1] = total
    for column in range(len(diagnostics)):
        diagnostics[column] /= calm + total
    return 0.0 if math.isnan(seen) else math.log(calm + total)


@kernel
def _update_without_jumps(
    usual: Band, wide: Band, weights: lv.Array, seen: float, posterior: lv.Array, scratch: lv.Array
) -> float:
    low, high = heavy_range(weights, _NEGLIGIBLE_WEIGHT)
    if math.isnan(seen):
        spread(usual, weights, usual.probability, low, high, posterior)
        return 0.0
    _joint_densities(usual, seen, 0.0, low, high, scratch)
    density, peak = spread(usual, weights, scratch, low, high, posterior), 0.0
    if density <= _SURPRISING_DENSITY:
        peak = -np.inf
        for source in range(len(weights)):
            if weights[source] > 1e-250:
                log_weight = math.log(weights[source])
                for k in range(wide.starts[source], wide.starts[source + 1]):
                    peak = max(peak, log_weight + wide.level[k] - wide.sharpness[k] * (seen - wide.mean[k]) ** 2)
            else:
                weights[source] = 0.0
        _joint_densities(wide, seen, peak, 0, len(weights), scratch)
        density = spread(wide, weights, scratch, 0, len(weights), posterior)
    for node in range(len(posterior)):
        posterior[node] /= density
    return math.log(density) + peak


@kernel
def _joint_densities(band: Band, seen: float, shift: float, low: int, high: int, out: lv.Array) -> None:
    start, end = band.starts[low], band.starts[high]
    level, mean, sharpness = band.level[start:end], band.mean[start:end], band.sharpness[start:end]
    densities = out[start:end]
    for k in range(end - start):
        densities[k] = exp64(level[k] - shift - sharpness[k] * (seen - mean[k]) ** 2)


@kernel
def _lower_tail(band: Band, mixture: JumpMixture, weights: lv.Array, log_returns: lv.Array) -> lv.Array:
    probability, tails = np.zeros(len(weights)), np.empty(len(band.mean))
    for path in range(len(weights)):
        low, high = heavy_range(weights[path], 1e-14)
        start, end = band.starts[low], band.starts[high]
        mean, variance, own = band.mean[start:end], band.variance[start:end], tails[start:end]
        own[:] = 0.0
        for case in range(-1, len(mixture.chance)):
            chance, seen, extra = mixture.calm, log_returns[path], 0.0
            if case >= 0:
                chance, seen, extra = mixture.chance[case], seen - mixture.shift[case], mixture.extra[case]
            for k in range(end - start if chance > 1e-10 else 0):
                own[k] += chance * normal_cdf32(np.float32(seen - mean[k]) / np.sqrt(np.float32(variance[k] + extra)))
        for source in range(low, high):
            for k in range(np.uint64(band.starts[source]), np.uint64(band.starts[source + 1])):
                probability[path] += weights[path, source] * band.probability[k] * tails[k]
    return np.minimum(probability, 1.0)
