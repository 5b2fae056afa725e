"""The Riccati equation behind the characteristic function of a square-root variance."""

import cmath
import math

import numpy as np

import latentvol as lv
from latentvol.numerics import inline, kernel


@kernel
def riccati(
    u: lv.Array, start: lv.Array, maturity: float, reversion: float, eta: float, rho: float
) -> tuple[lv.Array, lv.Array]:
    """Solve D′ = −u(u + i)/2 − (reversion − iρηu)D + η²D²/2 from D = `start`; return D and its integral.

    This is the form whose logarithm never crosses its branch cut, arranged to divide by neither η nor
    the reversion.
    """
    slope, integral = np.empty(len(u), np.complex128), np.empty(len(u), np.complex128)
    for i in range(len(u)):
        forcing, damping = u[i] * (u[i] + 1j), reversion - 1j * rho * eta * u[i]
        root = cmath.sqrt(damping * damping + eta * eta * forcing)
        # D less its start solves the same equation from zero, with other coefficients and the same root.
        forcing += start[i] * (2 * damping - eta * eta * start[i])
        damping -= eta * eta * start[i]
        if (abs(root) + abs(damping)) * maturity < 1e-5 or forcing == 0:
            slope[i] = -forcing * maturity / 2 * (1 - damping * maturity / 2)
            integral[i] = -forcing * maturity**2 / 4 * (1 - damping * maturity / 3)
            continue
        if damping.real < 0 and eta * eta * abs(forcing) * math.exp(root.real * maturity) < abs(damping) ** 2:
            # A negative reversion and a small η: damping + root cancels. The other root solves the
            # equation too, and its logarithm stays near one.
            root = -root
        memory = maturity * _expm1_ratio(-root * maturity)
        limit = -forcing / (damping + root)
        bend = eta * eta * limit * memory / 2
        slope[i] = -forcing * memory / (2 * (1 + bend))
        integral[i] = limit * (maturity - memory * _log1p_ratio(bend))
    return slope + start, integral + start * maturity


@inline
def _expm1_ratio(z: complex) -> complex:
    if abs(z.real) + abs(z.imag) < 1e-2:
        return 1 + z / 2 * (1 + z / 3 * (1 + z / 4 * (1 + z / 5 * (1 + z / 6))))
    return (cmath.exp(z) - 1) / z


@inline
def _log1p_ratio(z: complex) -> complex:
    if abs(z.real) + abs(z.imag) < 1e-2:
        return 1 - z * (1 / 2 - z * (1 / 3 - z * (1 / 4 - z * (1 / 5 - z * (1 / 6 - z / 7)))))
    return cmath.log(1 + z) / z
