"""The `kernel` commands."""

import typer

app = typer.Typer(help="The Jupyter kernel.", no_args_is_help=True, rich_markup_mode=None)
