"""The `sir` filter."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

import latentvol as lv
from latentvol.numerics import standard_normals
from latentvol_filters.resampling import resample
from latentvol_filters.weights import predictive_probability, reweigh, single


@attrs.frozen(kw_only=True)
class Sir(lv.Filter):
    """Sampling, importance weighting and resampling: the bootstrap particle filter."""

    needs: ClassVar[tuple[type, ...]] = (lv.ParticleStepping,)

    particles: int = lv.setting(1000, at_least=1, doc="The number of particles.")
    resample_below: float = lv.setting(
        0.5, at_least=0, at_most=1, doc="Resample when the effective sample size is this share of them, or less."
    )

    def bytes_per_path(self) -> float:
        return 120.0 * self.particles

    def scan(
        self, model: lv.ParticleStepping, state: lv.State, observations: lv.Observations, rng: np.random.Generator
    ) -> Iterator[lv.Cloud]:
        paths, particles, shocks = observations.paths, self.particles, model.shocks
        lv.require_memory(paths * self.bytes_per_path(), f"a filter of {particles:,} particles", "lower particles")
        first = single(state.draw((np.arange(particles) + rng.random()) / particles))
        latent = np.repeat(first[:, None, :], paths, axis=1)
        weights = np.full((paths, particles), 1 / particles, np.float32)
        due = np.zeros(paths, bool)
        for log_returns in observations:
            resample(latent, weights, due, rng)
            move = model.advance(latent, standard_normals(rng, shocks, particles), observations.step)
            diagnostics = {}
            if observations.diagnose:
                diagnostics["predictive_probability"] = predictive_probability(weights, move, log_returns)
            log_likelihood, sample_size = reweigh(weights, move, log_returns)
            if observations.diagnose:
                diagnostics["effective_sample_size"] = sample_size
            latent, due = single(move.latent), sample_size <= self.resample_below * particles * (1 + 1e-5)
            yield lv.Cloud(latent, weights, log_likelihood, diagnostics)
