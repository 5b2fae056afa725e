"""The two stages of an auxiliary filter: guess how well each candidate explains a return, then undo the guess."""

import math
from typing import Any, NamedTuple

import numpy as np

import latentvol as lv
from latentvol.numerics import exp32, inverse_root32, kernel
from latentvol_filters.particles.motion import Jumped, Motion
from latentvol_filters.particles.weights import single
from latentvol_filters.probe import probed_return

_FURTHEST_SHOCK = np.float32(8)
_ONE_SPARED_IN = 8
_BLIND_SHARE = np.float32(0.15)
# Times the least guess, a weight above this stays clear of the slow subnormal range.
_NEGLIGIBLE = np.float32(1e-14)


class Candidates(NamedTuple):
    """Ways for each particle to go, as (ways, particles): the factor on its weight, and its jumps."""

    chances: lv.Array
    jumped: Jumped


class Guesses(NamedTuple):
    """By path and candidate: the first-stage weight, the guessed density in it, and the return in price shocks."""

    weights: lv.Array
    densities: lv.Array
    shocks: lv.Array
    seen: bool


class LookAhead:
    """Guesses for one model and step."""

    def __init__(self, model: Any, motion: Motion) -> None:
        self._model, self._motion, jumps = model, motion, motion.jumps or lv.Jumps(rate=0, mean=0, std=0)
        mean, correlation = probed_return(motion.between, model.stationary(), motion.step)
        # A bank shares its shocks among the paths, which is what makes it fast, so there they are not steered.
        self._correlation = 0.0 if motion.step.pricing or abs(correlation) < 0.05 else correlation
        years = motion.step.years
        self._terms = single(
            np.array([years, mean - jumps.compensator * years, jumps.mean, jumps.std**2, jumps.correlation])
        )
        self._spared = np.arange(motion.particles + _ONE_SPARED_IN) % _ONE_SPARED_IN == 0
        nothing = np.zeros((1, motion.particles), np.float32)
        #: The candidates when no jump can occur.
        self.calm = Candidates(nothing + 1, Jumped(nothing, nothing))

    def guess(self, latent: lv.Array, weights: lv.Array, candidates: Candidates, seen: lv.Array | None) -> Guesses:
        """Weigh each candidate by a density with heavier tails than the return's, so that no second weight is huge."""
        if seen is None:
            first = (weights[:, None, :] * candidates.chances).reshape(len(weights), -1)
            return Guesses(first, np.ones_like(first), first, False)
        variances = single(self._model.variances(latent))
        return Guesses(
            *_guess(weights, variances, candidates.chances, *candidates.jumped, single(seen), self._terms), True
        )

    def follow(
        self,
        latent: lv.Array,
        candidates: Candidates,
        guesses: Guesses,
        chosen: lv.Array,
        normals: lv.Array,
        rng: np.random.Generator,
    ) -> tuple[lv.Move, Jumped | None, lv.Array, lv.Array]:
        """Move the chosen candidates. Return also their jumps, their weights, and the log of those weights' sum."""
        motion, paths = self._motion, len(chosen)
        latent, weights = _choose(latent, guesses.densities, chosen)
        jumped = Jumped(*(_take(each.ravel(), chosen) for each in candidates.jumped)) if motion.jumps else None
        if self._correlation and guesses.seen:
            normals = np.tile(normals, paths)
            spared = self._spared[int(rng.random() * _ONE_SPARED_IN) :]
            _steer(weights, guesses.shocks, chosen, self._correlation, spared, normals[0].reshape(paths, -1))
            moved, mean, variance = motion.between.advance(latent.reshape(len(latent), 1, -1), normals, motion.step)
            move = lv.Move(moved.reshape(latent.shape), mean.reshape(paths, -1), variance.reshape(paths, -1))
        else:
            move = motion.between.advance(latent, normals, motion.step)
        return motion.land(move, jumped), jumped, weights, _normalise(weights, guesses.weights)


@kernel
def _guess(
    weights: lv.Array,
    variances: lv.Array,
    chances: lv.Array,
    counts: lv.Array,
    rises: lv.Array,
    log_returns: lv.Array,
    terms: lv.Array,
) -> tuple[lv.Array, lv.Array, lv.Array]:
    years, drift, size, spread, correlation = terms[0], terms[1], terms[2], terms[3], terms[4]
    (paths, particles), one = weights.shape, np.float32(1)
    shape = paths, len(chances), particles
    first, densities, shocks = np.empty(shape, np.float32), np.empty(shape, np.float32), np.empty(shape, np.float32)
    for path in range(paths):
        typical, seen = np.float32(1e-8), log_returns[path] - drift
        for i in range(particles):
            typical += weights[path, i] * variances[path, i]
        for way in range(len(chances)):
            for i in range(particles):
                # A variance at zero does not stay there for the whole step.
                own = years * (np.float32(0.85) * variances[path, i] + np.float32(0.15) * typical)
                sharpness = inverse_root32(own + spread * counts[way, i])
                score = (seen - size * counts[way, i] - correlation * rises[way, i]) * sharpness
                root = max(one / (one + score * score * np.float32(1 / 15)), np.float32(2e-3))
                root *= root
                root *= root
                densities[path, way, i] = sharpness * root * root  # Student's, with 15 degrees of freedom.
                shocks[path, way, i] = score * sharpness * own * inverse_root32(own)
            for i in range(particles):
                prior = weights[path, i] * chances[way, i]
                first[path, way, i] = (prior if prior > _NEGLIGIBLE else np.float32(0)) * densities[path, way, i]
        # Every candidate keeps a share of the average guess, so the filter is never much worse than a blind one.
        average = _BLIND_SHARE * first[path].sum()
        for way in range(len(chances)):
            for i in range(particles):
                densities[path, way, i] += average
                first[path, way, i] += average * weights[path, i] * chances[way, i]
    return first.reshape(paths, -1), densities.reshape(paths, -1), shocks.reshape(paths, -1)


@kernel
def _take(values: lv.Array, chosen: lv.Array) -> lv.Array:
    taken = np.empty(chosen.shape, np.float32)
    for path in range(len(chosen)):
        for i in range(chosen.shape[1]):
            taken[path, i] = values[chosen[path, i]]
    return taken


@kernel
def _choose(latent: lv.Array, densities: lv.Array, chosen: lv.Array) -> tuple[lv.Array, lv.Array]:
    """Return the chosen candidates' particles, and the inverses of their guessed densities."""
    taken, weights, particles = np.empty_like(latent), np.empty(chosen.shape, np.float32), np.uint32(chosen.shape[1])
    for path in range(len(chosen)):
        for i in range(chosen.shape[1]):
            weights[path, i] = densities[path, chosen[path, i]]
        for i in range(chosen.shape[1]):
            weights[path, i] = np.float32(1) / weights[path, i]
        for factor in range(len(latent)):
            for i in range(chosen.shape[1]):
                pick = chosen[path, i]
                taken[factor, path, i] = latent[
                    factor, path, np.uint32(pick - particles * np.uint32(pick >= particles))
                ]
    return taken, weights


@kernel
def _steer(
    weights: lv.Array, shocks: lv.Array, chosen: lv.Array, correlation: float, spared: lv.Array, normals: lv.Array
) -> None:
    """Draw the first shock from its likely law given the return, and put the ratio of densities in the weights.

    The `spared` particles keep their blind draw. That bounds the ratio, however wrong the guess.
    """
    narrowing, pull = np.float32(math.sqrt(1 - 0.8 * correlation**2)), np.float32(correlation)
    centres, share = np.empty(weights.shape[1], np.float32), np.float32(1 / _ONE_SPARED_IN)
    for path in range(len(weights)):
        for i in range(len(centres)):
            centres[i] = shocks[path, chosen[path, i]]
        for i in range(len(centres)):
            centre, drawn = min(max(pull * centres[i], -_FURTHEST_SHOCK), _FURTHEST_SHOCK), normals[path, i]
            normals[path, i] = shock = drawn if spared[i] else centre + narrowing * drawn
            score = (shock - centre) / narrowing
            steered = exp32(np.float32(0.5) * (shock * shock - score * score)) / narrowing
            weights[path, i] /= share + (np.float32(1) - share) * steered


@kernel
def _normalise(weights: lv.Array, first: lv.Array) -> lv.Array:
    """Scale the weights to sum to one. Return the log of what the two stages have taken out of the likelihood."""
    log_scale = np.empty(len(weights))
    for path in range(len(weights)):
        total, guessed = 0.0, 0.0
        for i in range(weights.shape[1]):
            total += weights[path, i]
        for i in range(first.shape[1]):
            guessed += first[path, i]
        scale = np.float32(1 / total)
        for i in range(weights.shape[1]):
            weights[path, i] *= scale
        log_scale[path] = math.log(total * guessed / weights.shape[1])
    return log_scale
