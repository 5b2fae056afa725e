"""The flags that several commands share."""

import enum
from pathlib import Path
from typing import Annotated

import typer


class Format(enum.StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


RegistryFile = Annotated[
    Path | None, typer.Option("--registry", metavar="FILE", help="Your registry.toml; it may use shipped names.")
]
OutputFormat = Annotated[Format, typer.Option("--format", help="csv and json give one table, at full precision.")]
