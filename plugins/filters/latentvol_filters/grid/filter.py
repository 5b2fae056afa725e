"""The `grid` filter."""

import warnings
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

import latentvol as lv
from latentvol_filters.grid.jumps import Landings
from latentvol_filters.grid.transitions import Transitions, bands_between, bands_in_place, still_move
from latentvol_filters.jump_mixture import JUMP_COLUMNS, JumpMixture, split_jumps

_EDGE_WEIGHT = 1e-6
_NODES_WITHOUT_NOISE = 600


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
        weights, steps = self._steps(model, state, observations)
        weights, edge = np.tile(weights, (observations.paths, 1)), 0.0
        columns = JUMP_COLUMNS if observations.diagnose and isinstance(model, lv.Jumping) else ()
        for log_returns, moves in zip(_with_gaps(observations), steps, strict=False):
            diagnostics = {}
            if observations.diagnose:
                diagnostics["predictive_probability"] = moves.lower_tail(weights, log_returns)
            weights, log_likelihood, jumps = moves.update(weights, log_returns, bool(columns))
            diagnostics.update(zip(columns, jumps, strict=True))
            if observations.diagnose and moves.usual is not moves.wide:
                edge = max(edge, weights[0, -1])
            latent = np.tile(moves.landings.nodes, (1, observations.paths, 1))
            yield lv.Cloud(latent, weights, log_likelihood, diagnostics)
        if edge > _EDGE_WEIGHT:
            warnings.warn(
                "the returns pushed the variance to the top of the grid, far beyond what the model expects; "
                "the parameters do not suit this history",
                lv.AccuracyWarning,
                stacklevel=3,
            )

    def log_likelihoods(self, model: Any, history: lv.History, *, seed: int = 0) -> lv.Array:
        # From the stationary law even a factor without noise stays where it is, so one step serves all but the first.
        observations = history.observations()
        weights, steps = self._steps(model, model.stationary(), observations)
        log_returns = _with_gaps(observations)
        weights, opening, _ = next(steps).update(weights[None].copy(), log_returns[0], diagnose=False)
        rest = next(steps).log_likelihoods(weights[0], log_returns[1:, 0])
        return np.concatenate([opening, rest])[history.last_steps]

    def _steps(
        self, model: Any, state: lv.State, observations: lv.Observations
    ) -> tuple[lv.Array, Iterator[Transitions]]:
        """Return the weights of the first points, and each step in turn. The first leads onto the nodes."""
        step, (between, jumps) = observations.step, split_jumps(model)
        mixture, rise = JumpMixture.of(jumps, step), jumps.factor_mean * bool(jumps.rate) if jumps else 0.0
        quadrature = model.quadrature(state, step, len(observations), self.spacing)
        if quadrature is None and jumps and rise:
            quadrature = _nodes_between_jumps(between, jumps, state, observations, self.spacing)
        points, weights = _thinned(state, quadrature)

        def follow_points(points: lv.Array) -> Iterator[Transitions]:
            while True:
                move = still_move(between, points, step)
                points = move.latent.ravel()
                yield Transitions(*bands_in_place(move), mixture, Landings.of(mixture, points, 0.0))

        def follow_nodes() -> Iterator[Transitions]:
            landings = Landings.of(mixture, quadrature.nodes, rise)
            yield Transitions(*bands_between(between, points, quadrature, step), mixture, landings)
            later = Transitions(*bands_between(between, quadrature.nodes, quadrature, step), mixture, landings)
            while True:
                yield later

        return weights, follow_points(points) if quadrature is None else follow_nodes()


def _with_gaps(observations: lv.Observations) -> lv.Array:
    return np.where(observations.observed[:, None], observations.log_returns.astype(float), np.nan)


def _thinned(state: lv.State, quadrature: lv.Quadrature | None) -> tuple[lv.Array, lv.Array]:
    """Return a state's points and weights. In a large cloud, particles that share a quarter of a cell merge."""
    points, weights = state.latent[0], state.weights
    if quadrature is None or len(points) <= 4 * len(quadrature.nodes) + 1000:
        return points, weights
    cells = np.rint(4 * np.interp(points, quadrature.nodes, np.arange(len(quadrature.nodes)))).astype(int)
    totals, masses = np.bincount(cells, weights * points), np.bincount(cells, weights)
    return totals[masses > 0] / masses[masses > 0], masses[masses > 0]


def _nodes_between_jumps(
    model: Any, jumps: lv.Jumps, state: lv.State, observations: lv.Observations, spacing: float
) -> lv.Quadrature:
    """Return nodes for a factor whose only noise is its jumps. They crowd where it settles between them."""
    horizon = lv.Step(observations.step.years * len(observations), observations.step.pricing)
    today = np.array([state.latent.min(), state.latent.max()])
    ends = np.concatenate([today, still_move(model, today, horizon).latent.ravel()])
    reach = np.ptp(ends) + jumps.factor_mean * (25 + 3 * jumps.rate * min(horizon.years, 1.0))
    nodes = ends.min() + reach * np.linspace(0, 1, round(_NODES_WITHOUT_NOISE / spacing)) ** 2
    return lv.Quadrature(nodes, np.gradient(nodes), per_deviation=0.0)
