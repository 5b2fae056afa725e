"""Print results as text, CSV or JSON."""

import json
import math
import sys
from typing import Any

import numpy as np
import pandas as pd

from latentvol.cli.process import printable
from latentvol.core.errors import InputError, shown, suggestion
from latentvol.core.history import label
from latentvol.core.results import StudyResult
from latentvol.experiments.result import RunResult, provenance

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MOST_FAILURES = 10


def print_result(result: StudyResult, output: str, table: str | None = None) -> None:
    """Print the rows, or one summary table. As text the rows come after all the tables."""
    if table is not None and table not in result.tables:
        raise InputError(f"the result has no table {shown(table)}; {suggestion(table, result.tables)}")
    frame = result.to_frame() if table is None else result.tables[table]
    if output == "csv":
        print(inert(frame).to_csv(index=False, lineterminator="\n"), end="")
    elif output == "json":
        rows = [{str(key): _plain(value) for key, value in row.items()} for row in frame.to_dict("records")]
        print(json.dumps(rows, indent=1, allow_nan=False))
    else:
        summaries = result.tables.items() if table is None else []
        print(
            "\n\n".join([*(f"{printable(title)}\n{as_text(summary)}" for title, summary in summaries), as_text(frame)])
        )


def print_failures(result: RunResult) -> bool:
    """Name the first few failed cells on standard error, and return whether there were any."""
    manifest, endings = provenance(result)
    failed = [(cell, outcome.failure) for cell, outcome in endings if outcome.failure is not None]
    for cell, failure in failed[:_MOST_FAILURES]:
        print(printable(f"failed: {cell.title}: {failure.type}: {failure.message}"), file=sys.stderr)
    if failed:
        print(f"error: no result for {len(failed):,} of {len(manifest.cells):,} cell(s)", file=sys.stderr)
    return bool(failed)


def inert(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table whose text no spreadsheet will take for a formula."""

    def quoted(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value

    texts = frame.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]).columns
    safe = frame.copy()
    for name in texts:
        safe[name] = frame[name].astype(object).map(quoted)
    return safe.rename(columns=quoted)


def as_text(frame: pd.DataFrame) -> str:
    """Return a table as aligned columns."""
    columns = []
    for name, cells in text_columns(frame).items():
        cells = [printable(str(name)), *cells]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) for cell in cells])
    return "\n".join("  " + "  ".join(row) for row in zip(*columns, strict=True))


def text_columns(frame: pd.DataFrame) -> dict[Any, list[str]]:
    """Return each column's cells as a reader wants them: rounded, with each standard error beside its value."""
    errors = {_error_column(name, frame) for name in frame.columns}
    columns = {}
    for name in frame.columns:
        if name in errors:
            continue
        error = _error_column(name, frame)
        decimals = _decimals(frame[name], None if error is None else frame[error])
        cells = [_cell(value, decimals) for value in frame[name]]
        if error is not None and (frame[error] != 0).any():
            cells = [f"{cell} ± {_cell(value, decimals)}" for cell, value in zip(cells, frame[error], strict=True)]
        columns[name] = cells
    return columns


def _error_column(name: Any, frame: pd.DataFrame) -> str | None:
    error = "std_error" if name in ("price", "estimate") else f"{name}_std_error"
    return error if error in frame else None


def _decimals(values: pd.Series, errors: pd.Series | None) -> int:
    """Return the decimals that show five digits of a column's largest value, and no needless zeros."""
    if values.dtype.kind != "f" or not len(finite := values[np.isfinite(values)].abs()):
        return 4
    most = int(np.clip(4 - math.floor(math.log10(finite.max() or 1)), 2, 8))
    if errors is not None:
        return max(most, 4) if finite.max() < 100 else 3
    return next((count for count in range(most) if (finite.round(count) == finite).all()), most)


def _cell(value: Any, decimals: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value) is True:
        return "-"
    return f"{value:z.{decimals}f}" if isinstance(value, float) else printable(label(value))


def _plain(value: Any) -> Any:
    if pd.isna(value) is True or (isinstance(value, float) and math.isinf(value)):
        return None
    return value if isinstance(value, bool | int | float | str | list | tuple) else label(value)
