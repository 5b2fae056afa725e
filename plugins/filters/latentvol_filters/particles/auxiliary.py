"""The `apf` and `apf-jump` filters."""

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

import latentvol as lv
from latentvol_filters.particles.look_ahead import Candidates, LookAhead
from latentvol_filters.particles.motion import Jumped, Motion
from latentvol_filters.particles.resampling import ancestors
from latentvol_filters.particles.swarm import ParticleFilter
from latentvol_filters.particles.weights import predictive_probability, reweigh


@attrs.frozen(kw_only=True)
class Auxiliary(ParticleFilter):
    """Pitt and Shephard's auxiliary filter, which looks at a return before it chooses and moves its particles.

    Each particle is a candidate with and without a jump. In history the shock that correlates with the price is
    drawn towards the return too, which makes this the particle filter with the steadiest likelihood.
    """

    _bytes_per_particle: ClassVar[float] = 240.0

    def scan(
        self, model: Any, state: lv.State, observations: lv.Observations, rng: np.random.Generator
    ) -> Iterator[lv.Cloud]:
        motion, latent, weights = self._start(model, state, observations, rng)
        ahead, every = LookAhead(model, motion), np.ones(observations.paths, bool)
        for log_returns in observations:
            normals, diagnostics = motion.normals(rng), {}
            candidates = self._candidates(motion, rng) if motion.chance else ahead.calm
            if observations.diagnose:
                blind = motion.advance(latent, normals, motion.draw_jumps(rng))
                diagnostics["predictive_probability"] = predictive_probability(weights, blind, log_returns)
            guesses = ahead.guess(latent, weights, candidates, log_returns)
            chosen = ancestors(guesses.weights, self.particles, every, self.resampling, rng)
            move, jumped, weights, log_scale = ahead.follow(latent, candidates, guesses, chosen, normals, rng)
            log_likelihood, sample_size = reweigh(weights, move, log_returns)
            if observations.diagnose:
                diagnostics["effective_sample_size"] = sample_size
                diagnostics |= motion.jump_columns(weights, move, jumped, log_returns)
            latent = move.latent
            yield lv.Cloud(latent, weights, log_likelihood + log_scale * (log_returns is not None), diagnostics)

    def _candidates(self, motion: Motion, rng: np.random.Generator) -> Candidates:
        chances = np.empty((2, self.particles), np.float32)
        chances[0], chances[1] = 1 - motion.chance, motion.chance
        jumped = np.zeros((2, *chances.shape), np.float32)
        jumped[:, 1] = motion.draw_jumps(rng, sure=self.particles)
        return Candidates(chances, Jumped(*jumped))


@attrs.frozen(kw_only=True)
class JumpAuxiliary(Auxiliary):
    """Song's variant of the auxiliary filter, in which a fixed number of particles jump before the first resampling.

    That number is max(1, ⌊jump probability × particles⌋). Unlike the paper's, their weights are corrected for it,
    so the likelihood is unbiased. On a model without jumps this is `apf`.
    """

    def _candidates(self, motion: Motion, rng: np.random.Generator) -> Candidates:
        if (particles := self.particles) == 1:  # One particle cannot stand for both a jump and none.
            return super()._candidates(motion, rng)
        jumping = min(max(1, int(motion.chance * particles)), particles - 1)
        picked = (np.arange(jumping) * particles // jumping + rng.integers(particles)) % particles
        chances = np.full((1, particles), (1 - motion.chance) * particles / (particles - jumping), np.float32)
        chances[0, picked] = motion.chance * particles / jumping
        jumped = np.zeros((2, *chances.shape), np.float32)
        jumped[:, 0, picked] = motion.draw_jumps(rng, sure=jumping)
        return Candidates(chances, Jumped(*jumped))
