"""The built-in models."""

import latentvol as lv
from latentvol_models.black_scholes import BlackScholes
from latentvol_models.heston import Heston
from latentvol_models.jumping import Svcj, Svj
from latentvol_models.log_ou import LogOu


@lv.hookimpl
def register_models() -> dict[str, type]:
    return {"black-scholes": BlackScholes, "heston": Heston, "log-ou": LogOu, "svcj": Svcj, "svj": Svj}
