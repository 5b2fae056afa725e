"""What gives parts and results their views in a notebook. The drawing is imported on first use."""

from typing import Any


class Viewed:
    """An object with an HTML view."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        from latentvol.notebook import html

        return html(self)


class Plotted(Viewed):
    """A result that can be drawn."""

    __slots__ = ()

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the result, on `ax` if given, and return the matplotlib axes. `kind` picks among its plots."""
        from latentvol.notebook import plot

        return plot(self, kind, ax=ax, **options)
