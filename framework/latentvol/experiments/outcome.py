"""How a piece of work ended: its value or its error, and the warnings that it gave."""

import time
import traceback
from collections.abc import Callable
from typing import Any

import attrs

from latentvol.core import errors
from latentvol.interfaces.doubts import Doubt as Doubt
from latentvol.interfaces.doubts import listening


@attrs.frozen
class Failure:
    """An error, as text. A user's mistake has no traceback."""

    type: str
    message: str
    traceback: str = ""


@attrs.frozen
class Outcome:
    """A `value`, or a `failure` with the `exception` behind it if that is at hand."""

    value: Any = None
    doubts: tuple[Doubt, ...] = ()
    seconds: float = 0.0
    failure: Failure | None = None
    exception: BaseException | None = None

    @classmethod
    def failed(cls, error: BaseException) -> "Outcome":
        """Return the outcome of an error."""
        trace = "" if isinstance(error, errors.LatentVolError) else "".join(traceback.format_exception(error))
        # Its frames would hold on to the arrays of the work that failed.
        traceback.clear_frames(error.__traceback__)
        return cls(failure=Failure(type(error).__name__, str(error), trace), exception=error)


def attempt(work: Callable[[], Any]) -> Outcome:
    """Do some work, and return its outcome instead of raising or warning."""
    start = time.perf_counter()
    with listening() as doubts:
        try:
            outcome = Outcome(work())
        except (Exception, SystemExit) as error:
            outcome = Outcome.failed(error)
    return attrs.evolve(outcome, doubts=tuple(dict.fromkeys(doubts)), seconds=time.perf_counter() - start)
