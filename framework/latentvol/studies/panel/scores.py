"""Means with errors clustered by day, and Diebold and Mariano's test between forecasts."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from latentvol.core.arrays import Array
from latentvol.studies.panel.chains import contract_columns
from latentvol.studies.panel.groups import GROUPS

_MOST_FOR_ALL_PAIRS = 8


def clustered_means(
    rows: pd.DataFrame, scores: Mapping[str, pd.Series], by: Sequence[str] = (), count: str = "quotes"
) -> pd.DataFrame:
    """Return, for each group of `by`, its `count` of rows, its days, and each score's mean with a standard error.

    The rows of one day count as a single draw, so one day alone gives an infinite error. A score is averaged
    over the rows that have it.
    """
    keys = [rows[name] for name in by] or [pd.Series(0, rows.index)]
    daily = pd.DataFrame(scores, dtype=float).groupby([*keys, rows["quote_date"].rename("day")], sort=False)
    sums, counts, levels = daily.sum(), daily.count(), list(range(len(keys)))

    def totals(table: pd.DataFrame) -> pd.DataFrame:
        return table.groupby(level=levels, sort=False).sum()

    means, days = totals(sums) / totals(counts), totals(counts > 0)
    misses = sums - counts * means.reindex(sums.index.droplevel(-1)).to_numpy()
    errors = np.sqrt(totals(misses**2) * days / (days - 1).clip(lower=1)) / totals(counts)
    columns = {count: totals(daily.size()), "days": totals(daily.size() > 0)}
    for name in scores:
        columns |= {name: means[name], f"{name}_std_error": errors[name].where(days[name] > 1, math.inf)}
    return pd.DataFrame(columns).reset_index(drop=not by)


def by_groups(rows: pd.DataFrame, scores: Mapping[str, pd.Series], by: Sequence[str] = ()) -> pd.DataFrame:
    """Return `clustered_means` in each group of moneyness and maturity, with the margins under "all"."""
    margins = [dict.fromkeys(merged, "all") for size in range(3) for merged in itertools.combinations(GROUPS, size)]
    keys = rows[[*by, *GROUPS, "quote_date"]]
    table = pd.concat([clustered_means(keys.assign(**margin), scores, [*by, *GROUPS]) for margin in margins])
    orders = {name: [*GROUPS[name], "all"] if name in GROUPS else list(rows[name].unique()) for name in [*by, *GROUPS]}
    return table.sort_values(list(orders), key=lambda column: column.map(orders[column.name].index), ignore_index=True)


def diebold_mariano(differences: Array) -> dict[str, float]:
    """Return the mean `difference` of two daily losses, its `std_error`, the `statistic` and a two-sided `p_value`.

    The error is Newey and West's, with ⌊4(days/100)^(2/9)⌋ lags, and the p-value is Student's.
    """
    from scipy import special

    days, mean = len(differences), float(np.mean(differences))
    if days < 2:
        return {"difference": mean, "std_error": math.inf, "statistic": 0.0, "p_value": 1.0}
    # Bartlett's weights arise from the squares of moving sums.
    window = min(int(4 * (days / 100) ** (2 / 9)), days - 2) + 1
    moving = np.convolve(differences - mean, np.ones(window))
    error = math.sqrt(float(moving @ moving) / (window * days * (days - 1)))
    statistic = mean / error if error else math.copysign(math.inf, mean) if mean else 0.0
    p_value = 2 * float(special.stdtr(days - 1, -abs(statistic)))
    return {"difference": mean, "std_error": error, "statistic": statistic, "p_value": p_value}


def contests(rows: pd.DataFrame, losses: pd.Series, variants: Sequence[str], value: str) -> pd.DataFrame:
    """Return a Diebold-Mariano test for each pair of variants, on the contracts and days that both have.

    A variant is a combination of the columns `variants`. A negative difference favours the first, and
    `VALUE_gap` is the mean size of the two's difference in the column `value`. Of more than eight variants,
    each meets the best alone.
    """
    variants = [name for name in variants if rows[name].nunique() > 1]
    if not variants:
        return pd.DataFrame()
    variant = rows.groupby(variants, sort=False).ngroup().to_numpy()
    contract = rows.groupby(["quote_date", *contract_columns(rows)], dropna=False).ngroup().to_numpy()
    labels = rows[variants].iloc[np.unique(variant, return_index=True)[1]].astype(str)
    names = [", ".join(label) for label in labels.itertuples(index=False)]
    loss, values = np.full((2, len(names), contract.max() + 1), np.nan)
    loss[variant, contract], values[variant, contract] = losses, rows[value]
    dates = np.empty(loss.shape[1], int)
    dates[contract] = pd.factorize(rows["quote_date"], sort=True)[0]
    pairs = list(itertools.combinations(range(len(names)), 2))
    if len(names) > _MOST_FOR_ALL_PAIRS:
        best = int(np.nanmean(loss, axis=1).argmin())
        pairs = [(other, best) for other in range(len(names)) if other != best]
    tests = []
    for first, second in pairs:
        daily = pd.Series(loss[first] - loss[second]).groupby(dates).mean().dropna()
        if len(daily):
            gap = {f"{value}_gap": np.nanmean(np.abs(values[first] - values[second]))}
            pair = {"first": names[first], "second": names[second], "days": len(daily)}
            tests.append(pair | diebold_mariano(daily.to_numpy()) | gap)
    return pd.DataFrame(tests)
