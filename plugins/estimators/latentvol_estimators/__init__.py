"""The built-in estimators."""

import latentvol as lv
from latentvol_estimators import quotes
from latentvol_estimators.indirect import GarchIndirect
from latentvol_estimators.likelihood import Likelihood


@lv.hookimpl
def register_estimators() -> dict[str, type]:
    return {"likelihood": Likelihood, "garch-indirect": GarchIndirect, **quotes.ESTIMATORS}
