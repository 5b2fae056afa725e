"""Expand an experiment's table into independent cells, one for each combination of its sweeps."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from latentvol.core.errors import RegistryError, shown, suggestion
from latentvol.registry.catalog import installed
from latentvol.registry.file import Registry
from latentvol.registry.recipe import Recipe, misplaced

MOST_CELLS = 100_000


@attrs.frozen
class Cell:
    """One study to run, and its value of each swept setting."""

    labels: Mapping[str, Any]
    recipe: Recipe


def expand(registry: Registry, name: str) -> list[Cell]:
    """Return the cells of a named experiment, with the last sweep varying fastest."""
    owner = registry.owner("study", name)
    if owner is None:
        hint = suggestion(name, registry.names("study"))
        raise RegistryError(f"{registry.source} has no experiment {shown(name)}; {hint}")
    table, where = owner.table("study", name)
    base = _study(table, where)
    fields, sweeps = base.fields, {}
    for key, value in table.items():
        sweepable = key == "seed" or (key in fields and "part" in fields[key].metadata)
        if sweepable and isinstance(value, list):
            sweeps[key] = value
        elif key not in ("study", "sweep", "description"):
            if key not in fields:
                raise misplaced(where, f'unknown setting "{key}"; {suggestion(key, [*fields, "sweep"])}')
            base = owner.with_setting(base, [key], value, where)
    for key, values in _flattened(table.get("sweep", {}), where):
        if key in sweeps:
            raise misplaced(where, f'"{key}" is swept twice')
        sweeps[key] = values
    _check_size(sweeps, where)
    cells = []
    for combination in itertools.product(*sweeps.values()):
        recipe, chosen = base, dict(zip(sweeps, combination, strict=True))
        # A part is chosen before any setting inside it.
        for key in sorted(chosen, key=lambda key: key.count(".")):
            recipe = owner.with_setting(recipe, key.split("."), chosen[key], where)
        cells.append(Cell({key: _label(value) for key, value in chosen.items()}, recipe))
    return cells


def _study(table: Mapping[str, Any], where: str) -> Recipe:
    study, studies = table.get("study"), installed().names("study")
    if study is None:
        raise misplaced(where, f'an experiment needs study = "NAME"; {suggestion("", studies)}')
    if study not in studies:
        raise misplaced(where, f"unknown study {shown(study)}; {suggestion(study, studies)}")
    return Recipe("study", study, {}, where)


def _flattened(sweep: Any, where: str, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Yield dotted keys. TOML reads an unquoted `model.eta` as a table inside a table."""
    if not isinstance(sweep, Mapping):
        subject = f'the sweep of "{prefix[:-1]}" must be a list' if prefix else "sweep must be a table of lists"
        raise misplaced(where, f"{subject}, not {shown(sweep)}")
    for key, values in sweep.items():
        if isinstance(values, list):
            yield prefix + key, values
        else:
            yield from _flattened(values, where, f"{prefix}{key}.")


def _check_size(sweeps: Mapping[str, list[Any]], where: str) -> None:
    for key, values in sweeps.items():
        if not values:
            raise misplaced(where, f'the sweep of "{key}" is empty')
    if (count := math.prod(map(len, sweeps.values()))) > MOST_CELLS:
        raise misplaced(where, f"the sweeps make {count:,} cells, and the limit is {MOST_CELLS:,}")


def _label(value: Any) -> Any:
    if isinstance(value, Mapping):
        settings = ", ".join(f"{key}={_label(item)}" for key, item in value.items() if key != "use")
        return f"{value.get('use', '')}({settings})" if settings else value.get("use", "")
    return str(value) if isinstance(value, list) else value
