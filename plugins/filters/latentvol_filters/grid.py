"""The `grid` filter."""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

import latentvol as lv
from latentvol_filters.transitions import Transitions

_EDGE_WEIGHT = 1e-6


@attrs.frozen(kw_only=True)
class Grid(lv.Filter):
    """The filtering recursion integrated by quadrature: exact, smooth in the parameters, and fast."""

    needs: ClassVar[tuple[type, ...]] = (lv.TransitionDensity, lv.ParticleStepping)
    single_factor: ClassVar[bool] = True
    smooth: ClassVar[bool] = True

    spacing: float = lv.setting(
        1.0, at_least=0.1, at_most=2, doc="The gap between nodes, in deviations of one step given its return."
    )

    def bytes_per_path(self) -> float:
        return 8000.0 / self.spacing

    def scan(
        self, model: Any, state: lv.State, observations: lv.Observations, rng: np.random.Generator
    ) -> Iterator[lv.Cloud]:
        quadrature = model.quadrature(state, observations.step, len(observations), self.spacing)
        if quadrature is None:
            yield from _follow_points(model, state, observations)
            return
        first, weights = _entry(model, state, quadrature, observations)
        later = Transitions.between(model, quadrature.nodes, quadrature, observations.step)
        latent, edge = np.tile(quadrature.nodes, (1, observations.paths, 1)), 0.0
        for log_returns, moves in zip(observations, itertools.chain([first], itertools.repeat(later)), strict=False):
            diagnostics = {}
            if observations.diagnose:
                diagnostics["predictive_probability"] = moves.lower_tail(weights, log_returns)
                edge = max(edge, weights[0, -1] * (moves is later))
            weights, log_likelihood = moves.update(weights, log_returns)
            yield lv.Cloud(latent, weights, log_likelihood, diagnostics)
        if edge > _EDGE_WEIGHT:
            warnings.warn(
                "the returns pushed the variance to the top of the grid, far beyond what the model expects; "
                "the parameters do not suit this history",
                lv.AccuracyWarning,
                stacklevel=3,
            )

    def log_likelihoods(self, model: Any, history: lv.History, *, seed: int = 0) -> lv.Array:
        state, observations = model.stationary(), history.observations()
        quadrature = model.quadrature(state, observations.step, len(observations), self.spacing)
        if quadrature is None:
            return _constant_log_likelihoods(model, state, observations)[history.last_steps]
        first, weights = _entry(model, state, quadrature, observations)
        weights, opening = first.update(weights, next(iter(observations)))
        later = Transitions.between(model, quadrature.nodes, quadrature, observations.step)
        rest = later.log_likelihoods(weights[0], observations.log_returns[1:, 0], observations.observed[1:])
        return np.concatenate([opening, rest])[history.last_steps]


def _entry(
    model: Any, state: lv.State, quadrature: lv.Quadrature, observations: lv.Observations
) -> tuple[Transitions, lv.Array]:
    """Return the moves from the state's own points onto the nodes, and those points' weights by path."""
    points, weights = state.latent[0], state.weights
    if len(points) > 4 * len(quadrature.nodes) + 1000:
        # A cloud of particles: merge those that share a quarter of a cell.
        cells = np.rint(4 * np.interp(points, quadrature.nodes, np.arange(len(quadrature.nodes)))).astype(int)
        totals, masses = np.bincount(cells, weights * points), np.bincount(cells, weights)
        points, weights = totals[masses > 0] / masses[masses > 0], masses[masses > 0]
    moves = Transitions.between(model, points, quadrature, observations.step)
    return moves, np.tile(weights, (observations.paths, 1))


def _follow_points(model: Any, state: lv.State, observations: lv.Observations) -> Iterator[lv.Cloud]:
    """Filter a factor that moves without noise: the nodes are the state's points, and move with it."""
    latent, weights = state.latent[:, None, :], np.tile(state.weights, (observations.paths, 1))
    stillness = np.zeros((model.shocks, latent.shape[2]))
    for log_returns in observations:
        latent, mean, variance = model.advance(latent, stillness, observations.step)
        moves = Transitions.in_place(mean[0], variance[0])
        diagnostics = (
            {"predictive_probability": moves.lower_tail(weights, log_returns)} if observations.diagnose else {}
        )
        weights, log_likelihood = moves.update(weights, log_returns)
        yield lv.Cloud(np.repeat(latent, observations.paths, axis=1), weights, log_likelihood, diagnostics)


def _constant_log_likelihoods(model: Any, state: lv.State, observations: lv.Observations) -> lv.Array:
    """Score returns under a factor without noise, whose stationary points stay where they are."""
    move = model.advance(state.latent[:, None, :], np.zeros((model.shocks, len(state.weights))), observations.step)
    moves = Transitions.in_place(move.mean[0], move.variance[0])
    return moves.log_likelihoods(state.weights, observations.log_returns[:, 0], observations.observed)
