"""Warn at the user's own line, however deep in an estimator the doubt arose."""

import inspect
import warnings

import latentvol as lv

_OURS = ("latentvol", "latentvol_estimators")


def warn(message: str, category: type[lv.LatentVolWarning]) -> None:
    """Raise a warning that is attributed to the first caller outside latentvol."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
