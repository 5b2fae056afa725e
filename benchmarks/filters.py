"""Particle filters beside the package `particles`, whose Python is named by PARTICLES_PYTHON."""

import json
import os
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np

import latentvol as lv
from cases import SP500, fastest
from plugin_model import DAYS, PARTICLES, bank_nanoseconds

SVCJ = lv.model("svcj", kappa=6, theta=0.022, eta=0.4, rho=-0.75, jump_rate=1.5, jump_std=0.02, variance_jump_mean=0.05)


def run():
    warnings.simplefilter("ignore", lv.WeightCollapseWarning)
    log_returns = np.diff(np.log(SP500.simulate(DAYS, paths=200).prices), axis=0)
    theirs = _peer_seconds(log_returns, PARTICLES) * 1e9 / (log_returns.size * PARTICLES)
    for model, ours in bank_nanoseconds().items():
        target = "150 times, and the goal is 400" if "built-in" in model else "20 times" * ("NumPy" in model)
        yield (
            f"A bank of 200-particle filters, {model}",
            f"{theirs / ours:.0f} times ({ours:.2f} ns a particle step, against {theirs:.0f})",
            target,
        )
    history, sir = lv.History.from_prices(lv.datasets.sp500()), lv.filter("sir", particles=10_000)
    theirs = _peer_seconds(history.log_returns[:, None], 10_000)
    for what, work in ("likelihood", sir.log_likelihoods), ("whole track", sir.run):
        ours = fastest(lambda work=work: work(SP500, history), 3)
        measured = f"{theirs / ours:.1f} times ({ours:.2f} s, against {theirs:.2f} s for the peer's likelihood)"
        yield f"10,000 particles on the S&P 500, {what}", measured, "5 times, and the goal is 10"
    for name in ("sir", "apf", "apf-jump", "del-moral"):
        seconds = fastest(lambda name=name: lv.filter(name, particles=10_000).run(SVCJ, history), 2)
        yield f"{name} on svcj", f"{seconds / ours:.2f} times the time of sir on heston", "at most 3"
    for name, model in ("heston", SP500), ("svcj", SVCJ):
        seconds = fastest(lambda model=model: lv.filter("grid").log_likelihoods(model, history))
        yield f"The exact likelihood by grid, {name}", f"{seconds:.3f} s", ""


def _peer_seconds(log_returns, particles):
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "returns.npy"), log_returns)
        command = [os.environ["PARTICLES_PYTHON"], Path(__file__).with_name("particles_peer.py"), file, str(particles)]
        return min(json.loads(subprocess.check_output(command))["seconds"] for _ in range(2))
