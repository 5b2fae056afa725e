"""The built-in filters and summarizers."""

import latentvol as lv
from latentvol_filters.grid.filter import Grid
from latentvol_filters.particles.auxiliary import Auxiliary, JumpAuxiliary
from latentvol_filters.particles.del_moral import DelMoral
from latentvol_filters.particles.sir import Sir
from latentvol_filters.projection.filter import Projection
from latentvol_filters.summarizers.modes import Modes
from latentvol_filters.summarizers.moments import Moments
from latentvol_filters.summarizers.quantiles import Quantiles


@lv.hookimpl
def register_filters() -> dict[str, type]:
    return {
        "apf": Auxiliary,
        "apf-jump": JumpAuxiliary,
        "del-moral": DelMoral,
        "grid": Grid,
        "projection": Projection,
        "sir": Sir,
    }


@lv.hookimpl
def register_summarizers() -> dict[str, type]:
    return {"modes": Modes, "moments": Moments, "quantiles": Quantiles}
