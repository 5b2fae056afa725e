"""The top of a filter's likelihood and the curvature there, by whichever climb suits the filter."""

import numpy as np

import latentvol as lv
from latentvol_estimators.ascent import Summit, climb, observed_information
from latentvol_estimators.history import Surface
from latentvol_estimators.response_surface import climb_through_noise

TOLERANCE = 1e-3
MOST_ROUNDS = 20


def maximum(surface: Surface, start: lv.Array, rng: np.random.Generator, iterations: int = 100) -> Summit:
    """Return the nearest maximum, with the observed information about the coordinates."""
    if not surface.filter.smooth:
        return climb_through_noise(surface.total, start, surface.space.box, min(iterations, MOST_ROUNDS), rng)
    return with_curvature(surface, climb(surface.terms, start, surface.space.box, iterations, TOLERANCE))


def with_curvature(surface: Surface, summit: Summit) -> Summit:
    """Replace the scores' estimate of the information by the observed one, wherever the top is concave."""
    own = np.diag(summit.information)
    # A parameter on a bound, or one that does nothing, must not cost the others their curvature.
    inside = np.flatnonzero(~surface.space.on_bound(summit.point) & (own > 1e-2))
    if not len(inside):
        return summit

    def total(part: lv.Array) -> float:
        point = summit.point.copy()
        point[inside] = part
        return surface.total(point)

    observed = observed_information(total, summit.point[inside], np.minimum(0.3 / np.sqrt(own[inside]), 0.1))
    if np.linalg.eigvalsh(observed).min() <= 0:
        return summit
    information = np.diag(own)
    information[np.ix_(inside, inside)] = observed
    return summit._replace(information=information)
