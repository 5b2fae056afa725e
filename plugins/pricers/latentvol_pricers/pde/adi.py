"""March a put's value through time by alternating directions.

Values are (price nodes, factor nodes). Work along the price is a five-point recurrence that vectorises
across the factor, and work along the factor is a small matrix product, so nothing is ever transposed.
"""

import math
from typing import NamedTuple

import numpy as np

import latentvol as lv
from latentvol.numerics import kernel

# The error of Hundsdorfer and Verwer's scheme at the exercise boundary grows with the square of its implicitness.
# Short steps are stable from 1 − √2/2. Steps many times longer than the factor takes to cross a cell need
# ½ + √3/6, because the two directions do not commute.
_IMPLICITNESS, _CROSSINGS = (0.36, 0.79), (8.0, 40.0)
#: The factor's stencils reach this many nodes to either side.
REACH = 3


class Operator(NamedTuple):
    """The pricing equation on a grid, without discounting.

    `slope` and `bend` are five-point first and second derivatives in the log price. The factor's matrices
    multiply values from the right: `motion` is its own drift and diffusion, and `leverage` is the mixed
    term before its price derivative. Jumps add the sum of `price_jumps[k] @ values @ factor_jumps[k]`, less
    `jump_rate` times the values.
    """

    slope: lv.Array
    bend: lv.Array
    half_variance: lv.Array
    motion: lv.Array
    leverage: lv.Array
    price_jumps: lv.Array
    factor_jumps: lv.Array
    jump_rate: float


class Steps(NamedTuple):
    """Each step's length, the log price's drift besides convexity, and what exercise pays at its end.

    That is `strike` − `share`·exp(x). Where `continuous`, exercise is possible throughout the step.
    """

    years: lv.Array
    drift: lv.Array
    strike: lv.Array
    share: lv.Array
    continuous: lv.Array


@kernel
def march(grid: Operator, steps: Steps, prices: lv.Array, values: lv.Array) -> None:
    """Take the steps, in place.

    Early exercise is enforced inside the solve along the price, which keeps the scheme second order in
    time; a splitting of the constraint does not. That solve must come before the factor's, or the scheme
    is unstable where the variance vanishes.
    """
    rows, columns = values.shape
    padded, change, crossed = (
        np.zeros((rows + 4, columns)),
        np.zeros((rows + 4, columns)),
        np.zeros((rows + 4, columns)),
    )
    factors, swept = np.zeros((5, rows + 4, columns)), np.zeros((rows + 4, columns))
    rate, gaps = np.empty((rows, columns)), np.empty((rows, columns))
    mixing, convection = grid.leverage.copy(), np.empty(columns)
    flat, flat_change, flat_swept = padded[2:-2].ravel(), change[2:-2].ravel(), swept[2:-2].ravel()
    flat_values, flat_rate, flat_gaps = values.ravel(), rate.ravel(), gaps.ravel()
    fastest = 0.0
    for j in range(columns):
        fastest = max(fastest, abs(grid.motion[j, j]))
    for k in range(len(flat)):
        flat[k] = flat_values[k]
    for step in range(len(steps.years)):
        years, paying = steps.years[step], 0
        while steps.continuous[step] and paying < rows and steps.strike[step] > steps.share[step] * prices[paying]:
            payoff = steps.strike[step] - steps.share[step] * prices[paying]
            for j in range(columns):
                gaps[paying, j] = payoff - padded[paying + 2, j]
            paying += 1
        for j in range(columns):
            convection[j] = steps.drift[step] - grid.half_variance[j]
            mixing[j, j] = grid.leverage[j, j] + convection[j]
        stiffness = math.log(max(years * fastest / _CROSSINGS[0], 1.0)) / math.log(_CROSSINGS[1] / _CROSSINGS[0])
        weight = years * (_IMPLICITNESS[0] + (_IMPLICITNESS[1] - _IMPLICITNESS[0]) * min(stiffness, 1.0))
        _factor_price_direction(grid, convection, weight, factors)
        inverse = _banded_inverse(grid.motion, weight)

        _apply(grid, mixing, years, padded, crossed, swept[2:-2])
        for k in range(len(flat)):
            flat_rate[k] = flat_swept[k]
        _solve_price_direction(factors, swept, gaps[:paying])
        np.dot(swept[2:-2], inverse, change[2:-2])
        for k in range(paying * columns):
            flat_gaps[k] -= flat_change[k]

        _apply(grid, mixing, 0.5 * years, change, crossed, swept[2:-2])
        for k in range(len(flat)):
            flat_swept[k] += flat_rate[k] - flat_change[k]
            flat[k] += flat_change[k]
        _solve_price_direction(factors, swept, gaps[:paying])
        np.dot(swept[2:-2], inverse, change[2:-2])
        for k in range(paying * columns):
            flat_change[k] = max(flat_change[k], flat_gaps[k])
        for k in range(len(flat)):
            flat[k] += flat_change[k]
    for k in range(len(flat)):
        flat_values[k] = flat[k]


@kernel
def _apply(
    grid: Operator,
    mixing: lv.Array,
    years: float,
    padded: lv.Array,
    crossed: lv.Array,
    out: lv.Array,
) -> None:
    """Write the change that the equation gives these values over `years`."""
    rows, columns = out.shape
    values, slope, bend, half_variance = padded[2:-2], grid.slope, grid.bend, grid.half_variance
    np.dot(values, mixing, crossed[2:-2])
    np.dot(values, grid.motion, out)
    for i in range(rows):
        a0, a1, a2, a3, a4 = bend[i, 0], bend[i, 1], bend[i, 2], bend[i, 3], bend[i, 4]
        b0, b1, b2, b3, b4 = slope[i, 0], slope[i, 1], slope[i, 2], slope[i, 3], slope[i, 4]
        u0, u1, u2, u3, u4 = padded[i], padded[i + 1], padded[i + 2], padded[i + 3], padded[i + 4]
        w0, w1, w2, w3, w4 = crossed[i], crossed[i + 1], crossed[i + 2], crossed[i + 3], crossed[i + 4]
        row = out[i]
        for j in range(columns):
            curvature = a0 * u0[j] + a1 * u1[j] + a2 * u2[j] + a3 * u3[j] + a4 * u4[j]
            mixed = b0 * w0[j] + b1 * w1[j] + b2 * w2[j] + b3 * w3[j] + b4 * w4[j]
            row[j] = years * (row[j] + half_variance[j] * curvature + mixed)
    for term in range(len(grid.price_jumps)):
        landed = np.dot(grid.price_jumps[term], np.dot(values, grid.factor_jumps[term]))
        leaving = grid.jump_rate if term == 0 else 0.0
        for i in range(1, rows - 1):
            for j in range(columns):
                out[i, j] += years * (landed[i, j] - leaving * values[i, j])


@kernel
def _factor_price_direction(grid: Operator, convection: lv.Array, weight: float, factors: lv.Array) -> None:
    """Factor 1 − weight·A as UL, eliminating from the highest price down, with ones on L's diagonal."""
    slope, bend, half_variance = grid.slope, grid.bend, grid.half_variance
    for i in range(len(slope) - 1, -1, -1):
        a0, a1, a2, a3, a4 = bend[i, 0], bend[i, 1], bend[i, 2], bend[i, 3], bend[i, 4]
        b0, b1, b2, b3, b4 = slope[i, 0], slope[i, 1], slope[i, 2], slope[i, 3], slope[i, 4]
        far, near, scale = factors[0, i + 2], factors[1, i + 2], factors[2, i + 2]
        lower, lowest = factors[3, i + 2], factors[4, i + 2]
        lower_1, lowest_1, lower_2, lowest_2 = (
            factors[3, i + 3],
            factors[4, i + 3],
            factors[3, i + 4],
            factors[4, i + 4],
        )
        for j in range(len(convection)):
            diffusion, drift = -weight * half_variance[j], -weight * convection[j]
            two_up = diffusion * a4 + drift * b4
            one_up = diffusion * a3 + drift * b3 - two_up * lower_2[j]
            pivot = 1 / (1 + diffusion * a2 + drift * b2 - two_up * lowest_2[j] - one_up * lower_1[j])
            lower[j] = (diffusion * a1 + drift * b1 - one_up * lowest_1[j]) * pivot
            lowest[j] = (diffusion * a0 + drift * b0) * pivot
            far[j], near[j], scale[j] = two_up, one_up, pivot


@kernel
def _solve_price_direction(factors: lv.Array, change: lv.Array, floors: lv.Array) -> None:
    """Solve for the change in place, keeping it at or above the `floors` of the lowest prices.

    This is Brennan and Schwartz's sweep: it starts inside the exercise region, and lifts as it goes.
    """
    for i in range(len(change) - 3, 1, -1):
        row, one, two = change[i], change[i + 1], change[i + 2]
        far, near, scale = factors[0, i], factors[1, i], factors[2, i]
        for j in range(len(row)):
            row[j] = (row[j] - far[j] * two[j] - near[j] * one[j]) * scale[j]
    for i in range(2, len(change) - 2):
        row, one, two, lower, lowest = change[i], change[i - 1], change[i - 2], factors[3, i], factors[4, i]
        if i - 2 < len(floors):
            floor = floors[i - 2]
            for j in range(len(row)):
                row[j] = max(row[j] - lowest[j] * two[j] - lower[j] * one[j], floor[j])
        else:
            for j in range(len(row)):
                row[j] -= lowest[j] * two[j] + lower[j] * one[j]


@kernel
def _banded_inverse(matrix: lv.Array, weight: float) -> lv.Array:
    """Return the inverse of 1 − weight·matrix, by elimination within the band."""
    size = len(matrix)
    system, inverse = np.empty((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(size):
            system[i, j] = -weight * matrix[i, j]
        system[i, i] += 1
        inverse[i, i] = 1
    for pivot in range(size):
        for i in range(pivot + 1, min(pivot + REACH + 1, size)):
            ratio = system[i, pivot] / system[pivot, pivot]
            for j in range(pivot, min(pivot + REACH + 1, size)):
                system[i, j] -= ratio * system[pivot, j]
            for j in range(size):
                inverse[i, j] -= ratio * inverse[pivot, j]
    for pivot in range(size - 1, -1, -1):
        for i in range(pivot + 1, min(pivot + REACH + 1, size)):
            entry = system[pivot, i]
            for j in range(size):
                inverse[pivot, j] -= entry * inverse[i, j]
        scale = 1 / system[pivot, pivot]
        for j in range(size):
            inverse[pivot, j] *= scale
    return inverse
