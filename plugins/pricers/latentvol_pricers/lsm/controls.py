"""Martingales that track an option along its paths, so that subtracting one removes noise and adds no bias.

A control reads the true variance, which no exercise rule may see.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

import latentvol as lv
from latentvol_pricers.lsm.european import black_value
from latentvol_pricers.lsm.option import Option
from latentvol_pricers.lsm.paths import Paths

#: The control's value on a day for some paths. The day after the last is the expiry.
Control = Callable[[int, lv.Array], lv.Array]


def control_along(option: Option, paths: Paths, start: lv.Array | float, fitting: bool = False) -> Control:
    """Return the best control that the model allows. In fitting, a small bias does less harm than noise."""
    european = option.calendar.exact or (fitting and option.calendar.surfaces is not None)
    return (_european if european else _hedged)(option, paths, start)


def held_to_expiry(option: Option, paths: Paths, start: lv.Array | float, control: Control) -> lv.Array:
    """Return the payoff at expiry less the control."""
    days, every = option.calendar.days, np.arange(paths.level.shape[1])
    if option.calendar.maturity not in paths.final:  # The control is that payoff.
        return np.zeros(len(every))
    return np.asarray(option.payoff(days, option.moneyness(paths, days, start)) - control(days, every))


def hedge_capital(option: Option, start: lv.Array | float, volatility: lv.Array) -> lv.Array:
    """Return what the hedged control starts from: Black's value at each of today's volatilities."""
    calendar, forward = option.calendar, option.twin_forward(np.ones(len(volatility)), start)
    return np.asarray(calendar.discount[-1] * black_value(option.sign, forward, volatility * calendar.maturity**0.5))


def _european(option: Option, paths: Paths, start: lv.Array | float) -> Control:
    """The European value on the twin. It is exact with cash dividends too, since the twin pays none."""
    calendar, surfaces = option.calendar, option.calendar.surfaces or ()

    def value(day: int, rows: lv.Array) -> lv.Array:
        starts = start[rows] if isinstance(start, np.ndarray) else start
        if day == calendar.days:
            return option.payoff(day, option.twin_forward(paths.final[calendar.maturity][rows], starts))
        forward = option.twin_forward(paths.level[day, rows], starts)
        return np.asarray(
            calendar.discount[-1] * surfaces[day].value(option.sign, forward, paths.volatility[day, rows])
        )

    return value


def _hedged(option: Option, paths: Paths, start: lv.Array | float) -> Control:
    """A portfolio that holds Black's delta. It needs nothing from the model but that its price is a martingale."""
    calendar = option.calendar
    wealth = np.empty((calendar.days + 1, paths.level.shape[1]))
    wealth[0] = hedge_capital(option, start, paths.volatility[0])
    forward = option.twin_forward(paths.level[0], start)
    for day in range(calendar.days):
        deviation = paths.volatility[day] * calendar.remaining(day) ** 0.5 + 1e-12
        delta = special.ndtr(np.log(forward) / deviation + deviation / 2) - (option.sign < 0)
        level = paths.level[day + 1] if day + 1 < calendar.days else paths.final[calendar.maturity]
        before, forward = forward, option.twin_forward(level, start)
        wealth[day + 1] = wealth[day] + calendar.discount[-1] * delta * (forward - before)
    return lambda day, rows: wealth[day, rows]
