"""The interface of a study."""

import abc

import attrs

from latentvol.core.results import StudyResult
from latentvol.core.settings import setting


@attrs.frozen(kw_only=True, eq=False)
class Study(abc.ABC):
    """A question put to some parts and data. Its fields are the keys of an experiment's table."""

    seed: int = setting(0, at_least=0, doc="The seed of all its random numbers.")

    def check(self) -> None:  # noqa: B027
        """Raise if the parts and data cannot work together. Every cell of a sweep is checked before any runs."""

    @abc.abstractmethod
    def run(self) -> StudyResult:
        """Do the work."""
