"""The quadrinomial tree at Florescu and Viens's size."""

import numpy as np

import latentvol as lv
from cases import book, fastest, prices_by


def run():
    calls, model = book(np.linspace(700, 1225, 43), [29 / 365], "call", "european"), lv.model("log-ou", rho=0)
    for sampling in ("per-step", "per-tree"):
        price = prices_by("quadrinomial-tree", sampling=sampling)
        seconds = fastest(lambda price=price: price(model, calls, lv.Market(spot=1139.93, rate=0.01)))
        yield f"43 strikes, 100 trees of 100 steps, {sampling}", f"{seconds:.2f} s", "0.5 s"
