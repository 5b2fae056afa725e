"""`lsm` at Rambharat's size, the cost of filtering inside it, and the regressors side by side."""

import attrs
import numpy as np

import latentvol as lv
from cases import CALM, MARKET, book, fastest, prices_by


def run():
    small, sir = book([100], [20 / 252]), lv.filter("sir", particles=200)
    usual, tenfold = (_seconds(small, paths=paths, filter=sir) for paths in (10_000, 100_000))
    yield "10,000 paths, 20 days, 200 particles, fitted and valued", f"{usual:.2f} s", "0.3 s"
    yield "Ten times the paths", f"{tenfold / usual:.1f} times the time", "at most 11"
    yield "10,000 paths, 20 days, projection", f"{_seconds(small, paths=10_000):.2f} s", ""
    latent_case = book([100], [50 / 252])
    projection, full = (_seconds(latent_case, paths=50_000, information=each) for each in ("filtered", "full"))
    yield (
        "50,000 paths, 50 days, projection",
        f"{projection / full:.2f} times full information ({full:.2f} s)",
        "at most 2",
    )
    wild = lv.model("heston", kappa=8.6, theta=0.043, eta=1.5, rho=-0.69)
    puts = book([95, 100, 105, 110], [0.1, 0.5])
    cases = [(model, seed) for model in (CALM, wild) for seed in range(2)]
    exact = {model: prices_by("pde")(model, puts.assign(exercise="bermudan"), MARKET) for model in (CALM, wild)}
    for name in ("spline", "polynomial", "laguerre"):
        full = lv.pricer("lsm", information="full", regressor=name)
        lost, latent = (
            np.mean([exact[model] - pricer.price(model, puts, MARKET, seed=seed).price for model, seed in cases])
            for pricer in (full, attrs.evolve(full, information="filtered"))
        )
        yield f"{name}: mean shortfall from pde", f"{lost:.4f} with full information, {latent:.4f} filtered", ""


def _seconds(contracts, **settings):
    price = prices_by("lsm", **settings)
    return fastest(lambda: price(CALM, contracts, MARKET), 4)
