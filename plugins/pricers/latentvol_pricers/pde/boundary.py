"""The exercise surface that a `pde` result carries."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

import latentvol as lv
from latentvol.numerics import single_threaded_blas
from latentvol_pricers.pde.solution import Solution
from latentvol_pricers.pde.task import plan

_FINENESS = 4.5
_TIMES = 50


@attrs.frozen(eq=False, repr=False)
class ExerciseSurface(lv.ExerciseRule):
    """Where each contract should be exercised by a holder who sees the variance. It is computed when asked for."""

    _pricer: lv.Pricer
    _model: Any
    _book: lv.Book
    _market: lv.Market
    _state: lv.State

    def __repr__(self) -> str:
        return f"<Exercise surface for {len(self._book)} contract(s)>"

    def exercise_now(self, spot: float | None = None, state: lv.State | float | None = None) -> lv.Array:
        """Return, for each contract, whether to exercise today. The spot and state default to those priced."""
        market = self._market if spot is None else attrs.evolve(self._market, spot=spot)
        known = self._state if state is None else self._model.state(state)
        return self._pricer.value_all(self._model, self._book, market, known, lv.Streams(0)).columns["exercise_now"]

    def boundary(
        self, state: lv.State | float | None = None, *, contracts: Sequence[int] | None = None
    ) -> pd.DataFrame:
        """Return `surface` at one variance: the mean of `state`, by default of the state that was priced."""
        return self.surface(
            [(self._state if state is None else self._model.state(state)).variance], contracts=contracts
        )

    def surface(self, variances: Any = None, *, contracts: Sequence[int] | None = None) -> pd.DataFrame:
        """Return a row for each contract, time and variance, with the spots between which to exercise.

        Exercise begins at `boundary` and goes on to `far_boundary`. That is zero for a put and infinity for
        a call, except in the two-boundary case of negative rates. Where there is no exercise, both are.
        The variances default to those of volatilities from half to twice today's.
        """
        if variances is None:
            variances = max(self._state.variance, 1e-4) * np.geomspace(0.25, 4, 9)
        latent = np.array([self._model.state(variance).latent[0, 0] for variance in variances])
        mixture, tables = (latent, np.full(len(latent), 1 / len(latent))), []
        with single_threaded_blas():
            for row in self.chosen(contracts, len(self._book)):
                if self._book.exercise[row] != "european":
                    tables.append(self._surface_of(row, mixture))
        columns = ["contract", "kind", "strike", "maturity", "time", "variance", "boundary", "far_boundary"]
        return pd.DataFrame([entry for table in tables for entry in table], columns=columns)

    def _surface_of(self, row: int, mixture: tuple[lv.Array, lv.Array]) -> list[tuple[Any, ...]]:
        # Two points make a Bermudan's march include today's chance.
        both = np.repeat(mixture[0], 2), np.repeat(mixture[1], 2) / 2
        (task,) = plan(self._model, self._book.take(np.array([row])), self._market, both, both)
        frame, strike = task.frame, float(task.strike[0])
        left = frame.chances
        if not len(left):
            paid = [frame.horizon - time for time, _ in self._market.dividends if time < frame.horizon - lv.SAME_TIME]
            left = np.append(np.linspace(0, frame.horizon, _TIMES + 1)[1:], paid)
        solution = task.march(task.layout(_FINENESS), left).solve(1 / strike)
        terms, entries = (row, "call" if frame.sign > 0 else "put", strike, frame.horizon), []
        for point, variance in zip(mixture[0], self._model.variances(mixture[0][None]), strict=True):
            for snapshot in range(len(solution.left) - 1, -1, -1):
                edges = _edges(solution, snapshot, point) if frame.american or len(frame.chances) else _NOWHERE
                spots = (strike * math.exp(-frame.sign * edge) for edge in edges)
                entries.append((*terms, frame.horizon - solution.left[snapshot], variance, *spots))
        return entries


_NOWHERE = (-math.inf, -math.inf)


def _edges(solution: Solution, snapshot: int, factor: float) -> tuple[float, float]:
    """Return the highest and lowest log underlying at which the put is exercised, at one value of the factor."""
    left, factors = solution.left[[snapshot]], solution.factors
    points = solution.prices - solution.frame.shift(left)
    growth = math.exp(solution.frame.interest_and_payout(left)[0][0])
    excess = solution.values[snapshot] / growth + np.expm1(points)[:, None]
    above = min(int(np.searchsorted(factors, factor)), len(factors) - 1)
    columns = sorted({max(above - 1, 0), above})
    edges = np.array([_column_edges(points, excess[:, column]) for column in columns])
    nearest = edges[np.abs(factors[columns] - factor).argmin()]
    near, far = (
        float(np.interp(factor, factors[columns], edges[:, k]) if np.isfinite(edges[:, k]).all() else nearest[k])
        for k in (0, 1)
    )
    return near, far


def _column_edges(points: lv.Array, excess: lv.Array) -> tuple[float, float]:
    # The outermost nodes follow the boundary condition rather than the equation.
    stopped = np.flatnonzero((excess[4:-4] <= 1e-12) & (points[4:-4] < 0)) + 4
    if not len(stopped):
        return _NOWHERE

    def edge(last: int, outwards: int) -> float:
        # The excess grows as the square of the distance from the boundary, so its root is nearly a straight line.
        # The nearest node is left out, since the grid's own error is as large as its excess.
        beyond = last + outwards * np.arange(2, 5)
        roots = np.sqrt(np.maximum(excess[beyond], 0.0))
        if not (np.diff(roots) > 0).all() or points[beyond].max() > 0:
            return min(float(points[last] + points[last + outwards]) / 2, 0.0)
        crossing = np.polyfit(roots / roots[-1], points[beyond], 2)[-1]
        return float(np.clip(crossing, points[last - 2], points[last + 2]))

    return edge(stopped[-1], 1), -math.inf if stopped[0] == 4 else edge(stopped[0], -1)
