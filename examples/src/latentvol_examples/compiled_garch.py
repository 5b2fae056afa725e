"""The same model, with a step of its own that numba compiles."""

import attrs
import numpy as np

import latentvol as lv
from latentvol.numerics import kernel
from latentvol_examples.garch import GarchDiffusion


@attrs.frozen(kw_only=True)
class CompiledGarch(GarchDiffusion):
    """The GARCH diffusion with a compiled step: half the inflow, an exact lognormal move, and the other half."""

    shocks = 1

    def advance(self, latent, normals, step):
        years, speed = step.years, self.kappa + self.vol_premium * step.pricing
        # The paths share their normals, so whatever depends on those alone is done once, in NumPy.
        noise = np.sqrt(years) * normals[0]
        growth = np.exp(self.eta * noise - (speed + self.eta**2 / 2) * years)
        rows = np.array([growth, self.rho * noise], latent.dtype)
        trend = 0.0 if step.pricing else self.mu * years
        terms = [self.kappa * self.theta * years / 2, trend, self.rho**2 * years / 2, (1 - self.rho**2) * years / 2]
        moved, mean, variance = _advance(latent[0], rows, np.array(terms, latent.dtype))
        return lv.Move(moved[None], mean, variance)


@kernel
def _advance(before, rows, terms):
    (growth, leverage), (inflow, trend, explained, unexplained) = rows, terms
    after, mean, variance = np.empty_like(before), np.empty_like(before), np.empty_like(before)
    half = before.dtype.type(0.5)  # A plain 0.5 would turn float32 into float64, at half the speed.
    for path in range(len(before)):
        for i in range(before.shape[1]):
            level = before[path, i] + inflow
            after[path, i] = level * growth[i] + inflow
            variance[path, i] = unexplained * (before[path, i] + after[path, i])
            mean[path, i] = trend + leverage[i] * np.sqrt(level) - explained * level - half * variance[path, i]
    return after, mean, variance
