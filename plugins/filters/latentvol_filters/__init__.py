"""The built-in filters and summarizers."""

import latentvol as lv
from latentvol_filters.grid.filter import Grid
from latentvol_filters.moments import Moments
from latentvol_filters.sir import Sir


@lv.hookimpl
def register_filters() -> dict[str, type]:
    return {"grid": Grid, "sir": Sir}


@lv.hookimpl
def register_summarizers() -> dict[str, type]:
    return {"moments": Moments}
