"""What can go wrong around an experiment's cells."""

from latentvol.core.errors import LatentVolError, LatentVolWarning


class StoreError(LatentVolError):
    """A folder of results cannot be read or written."""


class WorkerError(LatentVolError):
    """A scheduler cannot be reached, or a worker cannot do the work."""


class RunWarning(LatentVolWarning):
    """Some cells of an experiment have no result, or its run met trouble on the way."""
