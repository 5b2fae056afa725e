"""Time the `particles` package on Heston's model. It runs in its own environment, since it pins NumPy 1.

Usage: python particles_peer.py RETURNS.npy PARTICLES. The returns are (days, paths). It prints the
seconds that all the paths' filters took, and the first one's log-likelihood.
"""

import json
import sys
import time

import numpy as np
import particles

KAPPA, THETA, ETA, RHO, MU, DAY = 5.0, 0.036, 0.5, -0.7, 0.05, 1 / 252


class Heston(particles.FeynmanKac):
    """A bootstrap filter with the cheapest fair step: a normal with the exact two moments."""

    def __init__(self, log_returns):
        super().__init__(T=len(log_returns))
        self.log_returns = log_returns

    def M0(self, N):
        self.first = np.random.gamma(2 * KAPPA * THETA / ETA**2, ETA**2 / (2 * KAPPA), N)  # noqa: NPY002
        return self.M(0, self.first)

    def M(self, t, xp):
        decay = np.exp(-KAPPA * DAY)
        variance = ETA**2 * (1 - decay) / KAPPA * (decay * xp + THETA * (1 - decay) / 2)
        return np.abs(THETA + decay * (xp - THETA) + np.sqrt(variance) * np.random.standard_normal(len(xp)))  # noqa: NPY002

    def logG(self, t, xp, x):
        before = self.first if t == 0 else xp
        integral = (before + x) * DAY / 2
        mean = MU * DAY - integral / 2 + RHO / ETA * (x - before - KAPPA * THETA * DAY + KAPPA * integral)
        variance = (1 - RHO**2) * integral
        return -0.5 * ((self.log_returns[t] - mean) ** 2 / variance + np.log(2 * np.pi * variance))


def log_likelihood(log_returns, count):
    smc = particles.SMC(fk=Heston(log_returns), N=count, resampling="systematic", collect="off")
    smc.run()
    return smc.logLt


if __name__ == "__main__":
    log_returns, count = np.load(sys.argv[1]), int(sys.argv[2])
    log_likelihood(log_returns[:50, 0], count)
    start = time.perf_counter()
    scores = [log_likelihood(path, count) for path in log_returns.T]
    print(json.dumps({"seconds": time.perf_counter() - start, "log_likelihood": scores[0]}))
