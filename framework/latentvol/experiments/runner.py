"""Run the cells of an experiment, and gather their results."""

import os
from collections.abc import Sequence

import pandas as pd

from latentvol.core.progress import progress
from latentvol.core.results import StudyResult
from latentvol.experiments.cells import Cell, expand
from latentvol.registry.file import Registry
from latentvol.registry.recipe import located


def run(name: str, *, registry: str | os.PathLike[str] | None = None) -> StudyResult:
    """Run an experiment of the shipped registry, or of the file `registry`.

    Each swept setting becomes a column of the rows and of every table. All names, files and pairings
    are checked before anything is computed.
    """
    cells = expand(Registry.load(registry), name)
    studies = [cell.recipe.build() for cell in cells]
    for cell, study in zip(cells, studies, strict=True):
        with located(cell.recipe.where):
            study.check()
    results = []
    with progress(name if len(cells) > 1 else None, len(cells)) as advance:
        for cell, study in zip(cells, studies, strict=True):
            with located(cell.recipe.where):
                results.append(study.run())
            advance()
    return _gather(cells, results)


def _gather(cells: Sequence[Cell], results: Sequence[StudyResult]) -> StudyResult:
    rows, tables = [], dict[str, list[pd.DataFrame]]()
    for cell, result in zip(cells, results, strict=True):
        rows.append(_labelled(cell, result.to_frame()))
        for title, table in result.tables.items():
            tables.setdefault(title, []).append(_labelled(cell, table))
    return StudyResult(
        pd.concat(rows, ignore_index=True),
        {title: pd.concat(parts, ignore_index=True) for title, parts in tables.items()},
    )


def _labelled(cell: Cell, frame: pd.DataFrame) -> pd.DataFrame:
    own = [column for column in frame.columns if column not in cell.labels]
    return frame.assign(**cell.labels)[[*cell.labels, *own]]
