"""The built-in models."""

import latentvol as lv
from latentvol_models.black_scholes import BlackScholes
from latentvol_models.heston import Heston


@lv.hookimpl
def register_models() -> dict[str, type]:
    return {"black-scholes": BlackScholes, "heston": Heston}
