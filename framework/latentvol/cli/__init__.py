"""The `latentvol` command. Heavy imports wait inside the commands, so that `--help` is instant."""

from latentvol.cli.commands import app
from latentvol.cli.process import run_command


def main() -> None:
    """Run the command line."""
    run_command(app)
