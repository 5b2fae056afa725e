"""Progress bars on standard error, for long work at a terminal."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

_QUIET_SECONDS = 0.4


class _Display:
    """The bars of one job and the jobs inside it. Nothing is drawn until the job proves to be long."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        self.bars: Any = Progress(
            *columns, TimeElapsedColumn(), console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        self._due = time.monotonic() + _QUIET_SECONDS

    def advance(self, task: int) -> None:
        self.bars.advance(task)
        if not self.bars.live.is_started and time.monotonic() > self._due:
            self.bars.start()

    def close(self) -> None:
        if self.bars.live.is_started:
            self.bars.stop()


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextlib.contextmanager
def progress(description: str | None, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` pieces of work.

    It draws nothing without a description, or when standard error is not a terminal.
    """
    if description is None or sys.stderr is None or not sys.stderr.isatty():
        yield lambda: None
        return
    outer = _display.get()
    display = outer or _Display()
    token = _display.set(display)
    task = display.bars.add_task(description, total=total)
    try:
        yield lambda: display.advance(task)
    finally:
        display.bars.remove_task(task)
        _display.reset(token)
        if outer is None:
            display.close()
