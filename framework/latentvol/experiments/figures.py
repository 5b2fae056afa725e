"""Draw a study's `Plot` from the columns of a result."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from latentvol.core.history import label
from latentvol.core.results import StudyResult
from latentvol.interfaces.study import Plot

_MOST_SERIES = 20
_MOST_PANELS = 12
_MOST_NAMES = 30
_MOST_MARKERS = 60
_ERRORS_IN_95 = 1.96


def draw(plot: Plot, result: StudyResult, swept: Sequence[str]) -> Any:
    """Return a matplotlib figure, or None if the result has nothing for it. Missing extras are passed over."""
    from matplotlib.figure import Figure

    frame = result.to_frame() if plot.table is None else result.tables.get(plot.table)
    if frame is None or plot.y not in frame or frame.empty:
        return None
    x, series = _roles(plot, frame, swept)
    panels = _groups(frame, [plot.panel] if plot.panel in frame else [])
    lines = [name for name, _ in _groups(frame, series)]
    names = list(dict.fromkeys(_names(frame, x))) if not _is_scale(frame, x) else []
    counts = ("panels", panels, _MOST_PANELS), ("series", lines, _MOST_SERIES), ("names", names, _MOST_NAMES)
    cut = [f"the first {most} of {len(items):,} {noun}" for noun, items, most in counts if len(items) > most]
    panels, lines, names = panels[:_MOST_PANELS], lines[:_MOST_SERIES], names[:_MOST_NAMES]
    across = min(len(panels), 3)
    down = math.ceil(len(panels) / across)
    figure, handles = Figure((9, 4.2 if len(panels) == 1 else 2.8 * down), layout="constrained"), {}
    for number, (title, panel) in enumerate(panels, 1):
        axes = figure.add_subplot(down, across, number)
        for name, rows in _groups(panel, series):
            if name in lines:
                shift = 0.4 * ((lines.index(name) + 0.5) / len(lines) - 0.5)
                along = _positions(rows, x, names, shift)
                handles[name] = _series(axes, plot, rows, along, lines.index(name), joined=not names)
        axes.set(title=_text(title), xlabel=_text(", ".join(x)), ylabel=_text(plot.y))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.25)
        if names:
            slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) * across > 80 else {}
            axes.set_xticks(range(len(names)), map(_text, names), **slanted)
            axes.set_xlim(-0.5, len(names) - 0.5)
    if series:
        heading = _text(", ".join(series))
        figure.legend(handles.values(), map(_text, handles), title=heading, loc="outside right upper", frameon=False)
    if cut:
        figure.supxlabel(f"Showing {' and '.join(cut)}.", fontsize="small")
    return figure


def _roles(plot: Plot, frame: pd.DataFrame, swept: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the columns along the axis, and those that tell the series apart."""

    def changing(columns: Sequence[Any]) -> list[str]:
        return [name for name in dict.fromkeys(columns) if name in frame and frame[name].astype(str).nunique() > 1]

    series = [name for name in changing([*swept, *plot.series]) if name not in (plot.x, plot.panel)]
    if plot.x in frame and (changing([plot.x]) or not series):
        return [str(plot.x)], series
    scales = [name for name in series if _is_scale(frame, [name])]
    x = scales[:1] or series[:1]
    return x, [name for name in series if name not in x]


def _is_scale(frame: pd.DataFrame, x: list[str]) -> bool:
    return bool(x) and x[0] != "seed" and frame[x[0]].dtype.kind in "fiuM"


def _names(frame: pd.DataFrame, columns: list[str]) -> list[str]:
    if not columns:
        return [""] * len(frame)
    words = [[f"{cell:.6g}" if isinstance(cell, float) else label(cell) for cell in frame[name]] for name in columns]
    return [", ".join(row) for row in zip(*words, strict=True)]


def _groups(frame: pd.DataFrame, columns: list[Any]) -> list[tuple[str, pd.DataFrame]]:
    return list(frame.groupby(pd.Series(_names(frame, columns), frame.index), sort=False))


def _positions(rows: pd.DataFrame, x: list[str], names: list[str], shift: float) -> pd.Series:
    if not names:
        return rows[x[0]]
    return pd.Series(_names(rows, x), rows.index).map({name: place + shift for place, name in enumerate(names)})


def _series(axes: Any, plot: Plot, rows: pd.DataFrame, along: pd.Series, number: int, joined: bool) -> Any:
    along = along.dropna().sort_values(kind="stable")
    rows, colour = rows.loc[along.index], f"C{number % 10}"

    def numbers(column: str) -> Any:
        values = pd.to_numeric(rows[column], errors="coerce").to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)

    joined = joined and along.is_unique
    marker = "os"[number // 10] if len(rows) <= _MOST_MARKERS or not joined else ""
    style = ("-", "--")[number // 10] if joined else ""
    (line,) = axes.plot(along, numbers(plot.y), color=colour, ls=style, lw=1.2 if marker else 0.8, marker=marker, ms=4)
    if plot.error is not None and plot.error in rows and (errors := np.abs(numbers(plot.error))).any():
        axes.errorbar(along, numbers(plot.y), _ERRORS_IN_95 * errors, color=colour, ls="", lw=1)
    if len(plot.band) == 2 and all(column in rows for column in plot.band):
        axes.fill_between(along, *map(numbers, plot.band), color=colour, alpha=0.25, lw=0)
    return line


def _text(words: str) -> str:
    """Return a user's words in a form that matplotlib takes neither for mathematics nor for a hidden label."""
    words = "".join(character if character.isprintable() else " " for character in words)
    words = textwrap.fill(words, 36, max_lines=3, placeholder="…").replace("$", r"\$")
    return f" {words}" if words.startswith("_") else words
