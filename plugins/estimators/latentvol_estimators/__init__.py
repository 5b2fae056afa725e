"""The built-in estimators."""

import latentvol as lv
from latentvol_estimators import quotes
from latentvol_estimators.annealing import ParticleAnnealing
from latentvol_estimators.indirect import GarchIndirect
from latentvol_estimators.likelihood import Likelihood
from latentvol_estimators.pmmh import Pmmh


@lv.hookimpl
def register_estimators() -> dict[str, type]:
    return {
        "likelihood": Likelihood,
        "particle-annealing": ParticleAnnealing,
        "pmmh": Pmmh,
        "garch-indirect": GarchIndirect,
        **quotes.ESTIMATORS,
    }
