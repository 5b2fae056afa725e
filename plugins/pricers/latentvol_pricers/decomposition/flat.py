"""The early-exercise premium along a boundary that ignores the variance."""

import math

import attrs
import numpy as np

import latentvol as lv
from latentvol.numerics import kernel, nearest_stencils
from latentvol_pricers.decomposition.black_scholes import knot_shares
from latentvol_pricers.decomposition.terms import Terms, time_rule
from latentvol_pricers.fourier.inversion import Laws

_LEVELS = 161
_REACH = 4.0
_TIMES_PER_DECADE = 5
_TIME_NODES = 32


@attrs.frozen(eq=False)
class Chances:
    """The law of the log price at any time, shared by every contract.

    It is tabulated against asinh of the standardised level, where it changes slowly with the log of time.
    `tables` is (times, 2 × points, levels): under the pricing measure, then under the share's.
    """

    log_times: lv.Array
    log_deviations: lv.Array
    tables: lv.Array

    @classmethod
    def of(cls, model: lv.CharacteristicFunction, latent: lv.Array, shortest: float, longest: float) -> "Chances":
        step = math.log(10) / _TIMES_PER_DECADE
        log_times = step * np.arange(
            math.floor(math.log(shortest / 300) / step), math.ceil(math.log(longest) / step) + 2
        )
        levels, deviations, tables = np.sinh(np.linspace(-_REACH, _REACH, _LEVELS)), [], []
        for time in np.exp(log_times).tolist():

            def both_measures(u: lv.Array, time: float = time) -> lv.Array:
                logs = model.log_characteristic(np.concatenate([u, u - 1j]), time, latent)
                return np.concatenate([logs[:, : len(u)], logs[:, len(u) :]])

            laws = Laws.of(both_measures, 1e-5)
            deviations.append(float(np.sqrt(laws.deviation.min() * laws.deviation.max())))
            tables.append(laws.below(deviations[-1] * levels))
        return cls(log_times, np.log(deviations), np.array(tables))

    def premium(self, terms: Terms, maturity: float, point: int, knots: lv.Array, depth: lv.Array) -> lv.Array:
        """Return the premium per unit of strike at each depth, for one of the latent points."""
        shares, weights = time_rule(_TIME_NODES)
        times = maturity * shares[:, None]
        boundary = np.interp(1 - shares, knot_shares(len(knots) - 1), knots)[:, None]
        log_times = np.log(times[:, 0])
        tabulated = np.maximum(log_times, self.log_times[0])  # Before the first table the law only scales.
        rows, stencils = nearest_stencils(self.log_times, tabulated, 4)
        deviation = np.exp((stencils[0] * self.log_deviations[rows]).sum(axis=1) + (log_times - tabulated) / 2)
        position = (
            (np.arcsinh(terms.level(times, depth, boundary) / deviation[:, None]) / _REACH + 1) * (_LEVELS - 1) / 2
        )
        below, below_in_shares = (
            _interpolate(np.einsum("nk,nkl->nl", stencils[0], self.tables[rows, row]), position)
            for row in (point, point + self.tables.shape[1] // 2)
        )
        return np.asarray(np.maximum(maturity * weights @ terms.flow(times, depth, below, below_in_shares), 0.0))


@kernel
def _interpolate(tables: lv.Array, positions: lv.Array) -> lv.Array:
    """Read each row of a table at that row of fractional positions, by a cubic through four neighbours."""
    values = np.empty_like(positions)
    for row in range(len(positions)):
        table = tables[row]
        for i in range(positions.shape[1]):
            position = min(max(positions[row, i], 1.0), _LEVELS - 2.001)
            cell, t = int(position), position % 1
            inner = (1 - t / 2) * (1 + t) * ((1 - t) * table[cell] + t * table[cell + 1])
            values[row, i] = inner - t * (1 - t) / 6 * ((2 - t) * table[cell - 1] + (1 + t) * table[cell + 2])
    return values
