"""Plots of a market's carry, and of what cleaning did to its quotes."""

import functools
from typing import Any

import numpy as np

from latentvol.core.errors import InputError
from latentvol.core.market import SAME_TIME, Market
from latentvol.core.settings import Bounds, checked
from latentvol.data import CleanedQuotes
from latentvol.experiments.canvas import Canvas, label_axis, plain


def of_market(market: Market) -> dict[str, Any]:
    """Return the plots of a market."""
    return {"forward": functools.partial(_forward, market), "rate": functools.partial(_rate, market)}


def of_cleaned(cleaned: CleanedQuotes) -> dict[str, Any]:
    """Return the plots of cleaned quotes."""
    return {"reasons": functools.partial(_reasons, cleaned), "quotes": functools.partial(_quotes, cleaned)}


def _times(market: Market, years: float | None) -> Any:
    """Return times up to a horizon that by default shows every dividend and point of the curve."""
    knots = np.array(
        [time for time, _ in (*market.dividends, *(market.rate if isinstance(market.rate, tuple) else ()))]
    )
    horizon = 1.05 * knots.max(initial=0.0) if years is None else checked("years", years, float, Bounds(0, 100))
    horizon = max(horizon, 1.0) if years is None else horizon
    times = np.unique(np.concatenate([np.linspace(0, horizon, 201), knots, knots - 10 * SAME_TIME]))
    return times[(times >= 0) & (times <= horizon)]


def _forward(market: Market, canvas: Canvas, *, years: float | None = None) -> None:
    times = _times(market, years)
    axes = canvas.single(3.4)
    axes.plot(times, market.forward(times))
    label_axis(axes.xaxis, "maturity")
    label_axis(axes.yaxis, "forward")
    canvas.title("Forward price")


def _rate(market: Market, canvas: Canvas, *, years: float | None = None) -> None:
    times = _times(market, years)[1:]
    axes = canvas.single(3.4)
    axes.plot(times, (-100 * np.log(market.discount(times)) / times).round(6))
    label_axis(axes.xaxis, "maturity")
    axes.set_ylabel("zero rate (% a year, continuous)")
    canvas.title("Interest rates")


def _reasons(cleaned: CleanedQuotes, canvas: Canvas) -> None:
    counts = {"kept": len(cleaned.quotes), **cleaned.counts[cleaned.counts > 0].to_dict()}
    axes = canvas.single(1.3 + 0.35 * len(counts))
    names = [plain(str(name).replace("_", " ")) for name in counts]
    bars = axes.barh(names, list(counts.values()), color=["C0"] + ["C3"] * (len(counts) - 1))
    axes.bar_label(bars, [f"{count:,}" for count in counts.values()], padding=3)
    axes.invert_yaxis()
    axes.grid(False)
    axes.set(xlabel="quotes (count)", ylabel="outcome")
    canvas.title("Quotes kept, and dropped for each reason")


def _quotes(cleaned: CleanedQuotes, canvas: Canvas) -> None:
    sets = {"kept": cleaned.quotes, **dict(list(cleaned.dropped.groupby("reason", sort=False)))}
    if not any(len(rows) for rows in sets.values()):
        raise InputError("there are no quotes to draw")
    axes, handles = canvas.single(), {}
    for number, (name, rows) in enumerate(sets.items()):
        style = {"marker": "x" if number else ".", "ms": 4, "color": f"C{number}", "rasterized": True}
        (handles[name.replace("_", " ")],) = axes.plot(rows["strike"], rows["maturity"], ls="", **style)
    label_axis(axes.xaxis, "strike")
    label_axis(axes.yaxis, "maturity")
    canvas.title("Where quotes were dropped")
    canvas.legend(handles)
