"""Climb a log-likelihood that is a sum over observations, in few evaluations.

General optimisers see only the sum. The scores of the single observations give a curvature for free
(Berndt, Hall, Hall and Hausman), which takes a poor start to the optimum in a dozen gradients.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import latentvol as lv
from latentvol.numerics import run_blocks

#: Each observation's log-likelihood at a point; minus infinity where the model cannot be evaluated.
Terms = Callable[[lv.Array], lv.Array]

_NUDGE = 1e-5
_LONGEST_STEP = 1.0


class Summit(NamedTuple):
    point: lv.Array
    converged: bool
    message: str
    information: lv.Array


def climb(terms: Terms, start: lv.Array, box: tuple[lv.Array, lv.Array], iterations: int, tolerance: float) -> Summit:
    """Maximise a smooth sum of terms within a box, until a further step promises less than `tolerance`."""
    point, here = start, terms(start)
    scores = _scores(terms, point, here)
    curvature, damping = scores @ scores.T, 1e-3
    with lv.progress("Maximising the likelihood") as advance:
        for _ in range(iterations):
            gradient = scores.sum(axis=1)
            moving = ~(((point <= box[0]) & (gradient < 0)) | ((point >= box[1]) & (gradient > 0)))
            promise = gradient @ _step(curvature, gradient, moving, 1e-9) / 2
            if promise < tolerance:
                return Summit(point, True, "no step promises a further gain", scores @ scores.T)
            for _ in range(14):
                step = _step(curvature, gradient, moving, damping)
                trial = np.clip(point + step / max(np.abs(step).max() / _LONGEST_STEP, 1.0), *box)
                if (there := terms(trial)).sum() > here.sum():
                    break
                damping = max(8 * damping, 0.1)
            else:  # What is left is within the noise of the differences, or else the surface is broken.
                message = f"no step gains, though the slope promises {promise:.2g}"
                return Summit(point, bool(promise < 0.05), message, scores @ scores.T)
            scores = _scores(terms, trial, there)
            step, change = trial - point, gradient - scores.sum(axis=1)
            if there.sum() - here.sum() > 3 or step @ change <= 0:
                curvature = scores @ scores.T
            else:
                # Near the top the scores misjudge a model that is not exactly true, so BFGS corrects them.
                pulled = curvature @ step
                curvature = (
                    curvature + np.outer(change, change) / (step @ change) - np.outer(pulled, pulled) / (step @ pulled)
                )
            point, here, damping = trial, there, damping / 10
            advance()
    return Summit(point, False, f"it was still climbing after {iterations} iterations", scores @ scores.T)


def observed_information(total: Callable[[lv.Array], float], point: lv.Array, steps: lv.Array) -> lv.Array:
    """Return minus the Hessian of `total`, by central differences with these steps."""
    basis, pairs = np.diag(steps), list(itertools.combinations_with_replacement(range(len(point)), 2))
    moves = [basis[i] if i == j else basis[i] + basis[j] for i, j in pairs]
    totals = np.array(run_blocks(total, [point, *(point + sign * move for move in moves for sign in (1, -1))]))
    if not np.isfinite(totals).all():
        return np.zeros_like(basis)
    drops = np.zeros_like(basis)
    drops[np.triu_indices(len(point))] = 2 * totals[0] - totals[1::2] - totals[2::2]
    own = np.diag(drops)
    across = np.triu(drops - own[:, None] - own[None, :], 1) / 2
    return np.asarray((np.diag(own) + across + across.T) / np.outer(steps, steps))


def _scores(terms: Terms, point: lv.Array, here: lv.Array) -> lv.Array:
    nudged = np.array(run_blocks(terms, list(point + _NUDGE * np.eye(len(point)))))
    return np.where(np.isfinite(nudged), (nudged - here) / _NUDGE, 0.0)


def _step(curvature: lv.Array, gradient: lv.Array, moving: lv.Array, damping: float) -> lv.Array:
    """Return Levenberg and Marquardt's step in the coordinates that may move."""
    step, block = np.zeros(len(gradient)), curvature[np.ix_(moving, moving)]
    step[moving] = np.linalg.solve(block + np.diag(damping * (np.diag(block) + 1.0) + 1e-9), gradient[moving])
    return step
