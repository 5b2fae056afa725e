"""The commands and their flags."""

import enum
from pathlib import Path
from typing import Annotated

import typer

import latentvol

app = typer.Typer(
    help="Price American options when volatility cannot be observed.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Format(enum.StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


RegistryFile = Annotated[
    Path | None, typer.Option("--registry", metavar="FILE", help="Your registry.toml; it may use shipped names.")
]
OutputFormat = Annotated[Format, typer.Option("--format", help="csv and json give one table, at full precision.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"latentvol {latentvol.__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    name: Annotated[str, typer.Argument(metavar="NAME", help="An experiment, such as quickstart.")],
    registry: RegistryFile = None,
    output: OutputFormat = Format.TABLE,
    table: Annotated[
        str | None, typer.Option("--table", metavar="NAME", help="Print this summary table instead of the rows.")
    ] = None,
) -> None:
    """Run an experiment and print its results."""
    from latentvol.cli.output import print_result
    from latentvol.experiments.runner import run as run_experiment

    print_result(run_experiment(name, registry=registry), output, table)


@app.command("list")
def list_names(
    kind: Annotated[
        str | None, typer.Argument(metavar="[KIND]", help="Such as models, filters, pricers or experiments.")
    ] = None,
    registry: RegistryFile = None,
) -> None:
    """List the installed plugins, and the named parts and experiments."""
    from latentvol.cli.describe import listing

    print(listing(kind, registry))


@app.command()
def show(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="Such as model, pricer, study or experiment.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="A name that `latentvol list` shows.")],
    registry: RegistryFile = None,
) -> None:
    """Describe a part or an experiment, with its settings."""
    from latentvol.cli.describe import description

    print(description(kind, name, registry))
