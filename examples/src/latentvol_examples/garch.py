"""A whole model in three functions."""

import attrs

import latentvol as lv


@attrs.frozen(kw_only=True)
class GarchDiffusion(lv.DiffusionModel):
    """Variance whose noise is proportional to its level."""

    kappa: float = lv.parameter(start=4.0, above=0, doc="Speed of mean reversion, per year.")
    theta: float = lv.parameter(start=0.04, above=0, doc="Long-run variance.")
    eta: float = lv.parameter(start=2.0, above=0, doc="Volatility of variance.")

    def drift(self, latent):
        return self.kappa * (self.theta - latent)

    def diffusion(self, latent):
        return self.eta * latent

    def variance(self, latent):
        return latent
