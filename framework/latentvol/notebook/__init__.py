"""Views, plots and magics for notebooks. Private: show an object, or call its `plot`."""

from typing import Any


def html(shown: object) -> str:
    """Return the HTML view of a part or a result."""
    from latentvol.notebook.views import view

    return view(shown)


def plot(result: object, kind: Any = None, *, ax: Any = None, **options: Any) -> Any:
    """Draw one of a result's plots, and return its first axes."""
    from latentvol.notebook.plots import drawn

    return drawn(result, kind, ax, options)
