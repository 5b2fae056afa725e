"""The pricers that a fit uses when it is given none."""

import latentvol as lv
from latentvol_estimators.quotes.chain import Chain


def default_pricers(model: lv.LatentModel, chain: Chain) -> list[lv.Pricer]:
    """Return the quickest full-information pricer for the chain, and then any finer settings of it."""
    ladders = [
        [lv.pricer("fourier")],
        [lv.pricer("pde", accuracy="fast"), lv.pricer("pde")],
        [lv.pricer("lsm", information="full")],
    ]
    for ladder in ladders:
        if not (ladder[0].obstacle(model) or ladder[0].refusal(chain.book, chain.market)):
            return ladder
    return ladders[-1]
