"""How the command behaves as a process: errors, warnings, Ctrl-C and a closed pipe."""

import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Any

from latentvol.core.errors import LatentVolError
from latentvol.core.text import printable

_SHOW_CURSOR = b"\x1b[?25h\n"


def run_command(command: Callable[..., Any]) -> None:
    """Run a command so that a user's mistake exits 2 with a message and no traceback."""
    signal.signal(signal.SIGINT, _stop_at_once)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            command(prog_name="latentvol")
    except LatentVolError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {printable(str(message))}", file=sys.stderr)


def _stop_at_once(*_: Any) -> None:
    # KeyboardInterrupt would wait for the worker threads, and the compiler can swallow it.
    os.write(2, (_SHOW_CURSOR if os.isatty(2) else b"") + b"interrupted\n")
    os._exit(128 + signal.SIGINT)
