"""A model's values against the market's, with a panel for each maturity."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from latentvol.core.arrays import Array
from latentvol.core.book import Book
from latentvol.core.errors import InputError
from latentvol.core.market import Market
from latentvol.core.settings import checked
from latentvol.experiments.canvas import Canvas, label_axis
from latentvol.experiments.figures import numbers
from latentvol.implied import implied_volatility

_MOST_PANELS = 6
_KINDS = {-1.0: ("put", "o", "-"), 1.0: ("call", "^", "--")}


def quotes_in(book: pd.DataFrame) -> dict[str, Array]:
    """Return a book's `mid`, with its `bid` and `ask` if it has both; nothing if it holds no quotes."""
    quotes = {name: numbers(book, name) for name in ("bid", "ask", "mid") if list(book.columns).count(name) == 1}
    if "bid" in quotes and "ask" in quotes:
        quotes.setdefault("mid", (quotes["bid"] + quotes["ask"]) / 2)
    else:
        quotes = {name: values for name, values in quotes.items() if name == "mid"}
    return quotes if np.isfinite(quotes.get("mid", np.nan)).any() else {}


def against_quotes(
    book: pd.DataFrame, prices: Mapping[str, Array], market: Market | None, canvas: Canvas, *, maturities: Any = None
) -> None:
    """Draw each model's prices and the book's quotes: as implied volatilities in a market, or else as they are."""
    rows, note = _chosen(book, maturities)
    book = book[rows]
    quotes, models = quotes_in(book), {name: values[rows] for name, values in prices.items()}
    if market is not None:
        quotes, models = (
            {name: _implied(book, values, market) for name, values in each.items()} for each in (quotes, models)
        )
    column = "price" if market is None else "implied_volatility"
    panels(book, quotes, models, column, canvas, note)


def in_volatilities(
    book: pd.DataFrame, quoted: Array, models: Mapping[str, Array], canvas: Canvas, *, maturities: Any = None
) -> None:
    """Draw implied volatilities that are known already."""
    rows, note = _chosen(book, maturities)
    chosen = {name: values[rows] for name, values in models.items()}
    panels(book[rows], {"mid": quoted[rows]}, chosen, "implied_volatility", canvas, note)


def panels(
    book: pd.DataFrame, quotes: Mapping[str, Array], models: Mapping[str, Array], column: str, canvas: Canvas, note: str
) -> None:
    """Draw quotes as points with their spreads, and each model as a line."""
    contracts, handles = Book.from_frame(book), {}
    expiries, both = np.unique(contracts.maturity), len(set(contracts.sign)) > 1
    for axes, maturity in zip(canvas.panels(len(expiries)), expiries, strict=True):
        spreads = []
        for sign, (kind, marker, dashes) in _KINDS.items():
            rows = np.flatnonzero((contracts.maturity == maturity) & (contracts.sign == sign))
            if not len(rows):
                continue
            rows, suffix = rows[np.argsort(contracts.strike[rows], kind="stable")], f", {kind}s" * both
            strikes = contracts.strike[rows]
            if quotes:
                (points,) = axes.plot(strikes, quotes["mid"][rows], marker, color="0.45", ms=3.5, mfc="none", mew=0.7)
                handles[f"market mid{suffix}"] = points
            if "bid" in quotes:
                spreads.append((strikes, quotes["bid"][rows], quotes["ask"][rows]))
            for number, (name, values) in enumerate(models.items()):
                # Several contracts at one strike, such as an American and a European, make no curve.
                joined = len(set(strikes)) == len(strikes)
                style = {"ls": dashes if joined else "", "marker": "." if len(rows) < 12 or not joined else ""}
                (handles[name + suffix],) = axes.plot(strikes, values[rows], color=f"C{number}", lw=1.4, **style)
        axes.set_ylim(axes.get_ylim())  # One wide spread must not flatten the rest.
        for spread in spreads:
            handles["bid to ask"] = axes.vlines(*spread, color="0.6", lw=0.8, zorder=1)
        axes.set_title(f"{365 * maturity:.4g} days", fontsize="medium")
        label_axis(axes.xaxis, "strike")
        label_axis(axes.yaxis, column)
    gaps = int(np.isnan([*models.values(), *([quotes["mid"]] if quotes else [])]).any(axis=0).sum())
    missing = f"{gaps:,} of {len(book):,} contracts lack the model's or the market's {column.replace('_', ' ')}."
    canvas.title(("Prices" if column == "price" else "Smiles") + (", model against market" if quotes else ""))
    canvas.legend(handles)
    canvas.note(note, missing if gaps else "")


def _chosen(book: pd.DataFrame, wanted: Any) -> tuple[Array, str]:
    """Return the rows at the maturities nearest those wanted, or else at a few from first to last, and a note."""
    maturity = Book.from_frame(book).maturity
    expiries = np.unique(maturity)
    if wanted is None:
        kept = expiries[np.unique(np.linspace(0, len(expiries) - 1, _MOST_PANELS).round().astype(int))]
    else:
        years = checked("maturities", [wanted] if np.isscalar(wanted) else wanted, tuple[float, ...])
        if not years:
            raise InputError("maturities must list at least one time in years")
        kept = np.unique([expiries[np.abs(expiries - each).argmin()] for each in years])
    cut = wanted is None and len(kept) < len(expiries)
    return np.isin(maturity, kept), f"Showing {len(kept)} of {len(expiries):,} maturities." * cut


def _implied(book: pd.DataFrame, prices: Array, market: Market) -> Array:
    terms = book.filter(["kind", "strike", "maturity", "exercise"]).assign(price=prices)
    return np.asarray(implied_volatility(terms, market, reasons=True)["implied_volatility"].to_numpy())
