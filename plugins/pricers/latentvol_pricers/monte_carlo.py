"""The `monte-carlo` pricer."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

import latentvol as lv
from latentvol.numerics import black_time_value, block_slices, run_blocks, standard_normals

_BLOCK = 4096
_BATCHES = 64


@attrs.frozen(kw_only=True)
class MonteCarlo(lv.Pricer):
    """European options by simulation from today's state: Florescu and Viens's dynamic method.

    Where the return is normal given the variance's path, Black's formula replaces the price's own noise.
    The forward is the control.
    """

    needs: ClassVar[tuple[type, ...]] = (lv.Simulation,)
    styles: ClassVar[tuple[str, ...]] = ("european",)

    paths: int = lv.setting(100_000, at_least=2 * _BATCHES, at_most=1e9, doc="Paths, in antithetic pairs.")
    steps_per_day: int = lv.setting(1, at_least=1, at_most=1000, doc="Steps in each 1/252.")

    def value(self, model: Any, book: lv.Book, market: lv.Market, state: lv.State, streams: lv.Streams) -> lv.Valuation:
        pairs = _BATCHES * math.ceil(self.paths / (2 * _BATCHES))
        walk = _Walk(model, book, market, state, streams, lv.DAY / self.steps_per_day)
        sums = np.zeros((2, _BATCHES, len(book)))
        products = np.zeros((3, len(book)))
        blocks = block_slices(pairs, _BLOCK)
        for some in block_slices(len(blocks), 32):
            for block_sums, block_products in run_blocks(walk.sums, blocks[some], "Simulating"):
                sums, products = sums + block_sums, products + block_products
        payoffs, controls = sums * (_BATCHES / pairs)
        payoff, control = payoffs.mean(axis=0), controls.mean(axis=0)
        own, joint, controlled = products / pairs - [payoff**2, payoff * control, control**2]
        slope = joint / np.maximum(controlled, 1e-20 * book.strike**2)
        discount, intrinsic = market.discount(book.maturity), book.payoff(market.forward(book.maturity))
        return lv.Valuation(
            discount * (intrinsic + np.maximum(payoff - slope * control, 0.0)),
            discount * np.sqrt(np.maximum(own - slope * joint, 0.0) / (pairs - 2)),
            replicates=discount * (intrinsic + payoffs - slope * controls),
        )


@attrs.frozen(eq=False)
class _Walk:
    """Steps blocks of paths through each day, dividend and expiry of a book."""

    model: Any
    book: lv.Book
    market: lv.Market
    state: lv.State
    streams: lv.Streams
    years: float

    def sums(self, pairs: slice) -> tuple[lv.Array, lv.Array]:
        """Return the sums by batch of the out-of-the-money payoff and the control, and the sums of their products."""
        model, book, market = self.model, self.book, self.market
        rng, count = self.streams.generator("monte-carlo", pairs.start), pairs.stop - pairs.start
        uniforms = rng.random(count)
        latent = self.state.draw(np.concatenate([uniforms, 1 - uniforms]))[:, None, :]
        prepaid, mean, variance = np.full(2 * count, market.spot), np.zeros(2 * count), np.zeros(2 * count)
        sums, products, now = np.empty((2, _BATCHES, len(book))), np.empty((3, len(book))), 0.0

        def draw(rows: int) -> lv.Array:
            normals = standard_normals(rng, rows, count)
            return np.concatenate([normals, -normals], axis=1, dtype=float)

        for time, amount, rows in self._events():
            if time - now > lv.SAME_TIME:
                step, now = lv.Step(round(time - now, 13), pricing=True), time
                if isinstance(model, lv.ParticleStepping):
                    latent, drift, spread = model.advance(latent, draw(model.shocks), step)
                else:
                    (latent, drift), spread = model.evolve(latent, draw(model.shocks + 1), step), np.zeros((1, 1))
                mean, variance = mean + drift[0], variance + spread[0]
            if amount:
                grown = prepaid * np.exp(mean + np.sqrt(variance) * draw(1)[0])
                prepaid, mean, variance = (
                    np.maximum(grown - amount / market.growth(time), 1e-100),
                    0 * mean,
                    0 * variance,
                )
            if rows:
                forwards, forward = prepaid * np.exp(mean + variance / 2) * market.growth(time), market.forward(time)
                control, deviations = (forwards - forward).reshape(2, -1).mean(axis=0), np.sqrt(variance)
            for row in rows:
                strike = book.strike[row]
                outward = np.maximum((forwards - strike) * (1 if strike > forward else -1), 0.0)
                payoff = outward + strike * black_time_value(np.log(forwards / strike + 1e-300), deviations)
                payoff = payoff.reshape(2, -1).mean(axis=0)
                sums[:, :, row] = [each.reshape(-1, _BATCHES).sum(axis=0) for each in (payoff, control)]
                products[:, row] = payoff @ payoff, payoff @ control, control @ control
        return sums, products

    def _events(self) -> list[tuple[float, float, list[int]]]:
        """Return each time in order, with the dividend paid then and the contracts that expire."""
        book, longest = self.book, float(self.book.maturity.max())
        events: list[tuple[float, float, list[int]]] = [
            (time, 0.0, []) for time in np.arange(0, longest, self.years).tolist()
        ]
        events += [(time, amount, []) for time, amount in self.market.dividends_until(longest)]
        events += [(float(book.maturity[rows[0]]), 0.0, rows.tolist()) for rows in book.groups(book.maturity)]
        return sorted(events, key=lambda event: event[0] + lv.SAME_TIME * bool(event[2]))
