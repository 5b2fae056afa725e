"""Which plots each result has, and the checks on a request for one."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from latentvol.core.errors import InputError, SettingError, shown, suggestion
from latentvol.core.fit import Fit
from latentvol.core.pricing import Greeks, Pricing
from latentvol.core.results import StudyResult, Track
from latentvol.core.state import State
from latentvol.data import CleanedQuotes
from latentvol.experiments.canvas import Canvas
from latentvol.interfaces.model import Paths
from latentvol.interfaces.study import Plot
from latentvol.notebook import plot_books, plot_cleaning, plot_comparisons, plot_fits, plot_states, plot_studies
from latentvol.notebook.comparison import Comparison

#: A function of the canvas, and of its options as keywords.
Drawing = Callable[..., None]

_OFFERS: dict[type, Callable[[Any], dict[str, Drawing]]] = {
    State: plot_states.of_state,
    Track: plot_states.of_track,
    Paths: plot_states.of_paths,
    Pricing: plot_books.of_pricing,
    Greeks: plot_books.of_greeks,
    CleanedQuotes: plot_cleaning.of_cleaned,
    Fit: plot_fits.of_fit,
    StudyResult: plot_studies.of_result,
    Comparison: plot_comparisons.of_comparison,
}


def offered(result: Any) -> dict[str, Drawing]:
    """Return the plots that suit this result by kind, the default first."""
    for cls, offers in _OFFERS.items():
        if isinstance(result, cls):
            return offers(result)
    return plot_books.of_rule(result)


def drawn(result: Any, kind: Any, ax: Any, options: Mapping[str, Any]) -> Any:
    """Draw a plot, and return its first axes."""
    if isinstance(result, StudyResult) and (isinstance(kind, Plot) or (kind is None and options)):
        kind, drawing = "columns", plot_studies.of_request(result, kind)
    else:
        offers = offered(result)
        if not offers:
            raise InputError(f"this {type(result).__name__} holds nothing to draw")
        kind = next(iter(offers)) if kind is None else kind
        if not isinstance(kind, str) or kind not in offers:
            raise SettingError(f"this {type(result).__name__} has no plot {shown(kind)}; {suggestion(kind, offers)}")
        drawing = offers[kind]
    parameters = inspect.signature(drawing).parameters
    known = [name for name, parameter in parameters.items() if parameter.kind is parameter.KEYWORD_ONLY]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        for name in options:
            if name not in known:
                raise SettingError(f'the plot {shown(kind)} has no option "{name}"; {suggestion(name, known)}')
    canvas = Canvas(ax, display=True)
    drawing(canvas, **options)
    return canvas.axes[0]
