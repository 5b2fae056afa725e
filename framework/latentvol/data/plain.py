"""Read plain CSV files: UTF-8, commas, a header row and ISO dates."""

from pathlib import Path

import pandas as pd

from latentvol.core.errors import InputError


def read_table(path: str | Path) -> pd.DataFrame:
    """Return a CSV file as a table with lower-case column names."""
    try:
        table = pd.read_csv(Path(path))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    return table.rename(columns=lambda name: name.strip().lower())


def read_closes(path: str | Path) -> pd.Series:
    """Return the `close` column of a CSV file by its `date` column."""
    table = read_table(path)
    if not {"date", "close"} <= set(table.columns):
        raise InputError(f'{path} needs the columns "date" and "close"; it has {", ".join(table.columns)}')
    return table.set_index("date")["close"]
