"""A diffusion stepped by Euler's scheme, as the papers do it, in place of a model's own step."""

import math
from typing import Any

import attrs
import numpy as np

import latentvol as lv

_LEAST_RETURN_VARIANCE = 1e-14


def lowest_latent(model: Any) -> float:
    """Return the least value that a single factor can take. It may be minus infinity."""
    return float(model.latent(np.array([0.0, 1e12])).min())


@attrs.frozen
class Euler:
    """Stepping and simulation from a model's coefficients, with full truncation at zero variance."""

    model: Any
    substeps: int

    @property
    def shocks(self) -> int:
        """The whole step's shock, and then those of a Brownian bridge across it."""
        return 1 + self.substeps

    def advance(self, latent: lv.Array, normals: lv.Array, step: lv.Step) -> lv.Move:
        model, years, lowest = self.model, step.years / self.substeps, lowest_latent(self.model)
        drift = model.pricing_drift if step.pricing else model.drift
        bridge = normals[1:] - normals[1:].mean(axis=0)
        integral, noise = np.zeros_like(latent[0]), np.zeros_like(latent[0])
        for shock in math.sqrt(years) * (bridge + normals[0] / math.sqrt(self.substeps)):
            level = np.maximum(latent, lowest)
            variance = model.variances(level)
            integral += years * variance
            noise += np.sqrt(variance) * shock
            latent = latent + drift(level) * years + model.diffusion(level) * shock
        mean = (0.0 if step.pricing else model.mu * step.years) - integral / 2 + model.rho * noise
        return lv.Move(np.maximum(latent, lowest), mean, (1 - model.rho**2) * integral + _LEAST_RETURN_VARIANCE)

    evolve = lv.ConditionallyNormalModel.evolve
