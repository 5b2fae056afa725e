"""The `polynomial`, `laguerre` and `spline` regressors."""

import collections
import itertools
from collections.abc import Sequence

import attrs
import numpy as np

import latentvol as lv
from latentvol.numerics import kernel
from latentvol_pricers.regressors.least_squares import BasisRegressor, Term


@attrs.frozen(kw_only=True)
class Polynomial(BasisRegressor):
    """Every polynomial in the features up to a total degree, in Chebyshev's basis."""

    degree: int = lv.setting(3, at_least=1, at_most=8, doc="The highest total degree.")

    def functions(self, scaled: lv.Array) -> lv.Array:
        return np.moveaxis(np.polynomial.chebyshev.chebvander(scaled, self.degree), -1, 0)[1:]

    def terms(self, features: int) -> Sequence[Term]:
        return [
            tuple((feature, power - 1) for feature, power in collections.Counter(chosen).items())
            for degree in range(1, self.degree + 1)
            for chosen in itertools.combinations_with_replacement(range(features), degree)
        ]


@attrs.frozen(kw_only=True)
class Laguerre(BasisRegressor):
    """Laguerre polynomials of each feature, with the cross terms of every pair, as Rambharat has it."""

    degree: int = lv.setting(2, at_least=1, at_most=6, doc="How many polynomials of each feature.")

    def functions(self, scaled: lv.Array) -> lv.Array:
        return np.moveaxis(np.polynomial.laguerre.lagvander(2 * (scaled + 1), self.degree), -1, 0)[1:]

    def terms(self, features: int) -> Sequence[Term]:
        singles = [(feature, order) for order in range(self.degree) for feature in range(features)]
        pairs = [pair for pair in itertools.combinations(singles, 2) if pair[0][0] != pair[1][0]]
        terms: list[Term] = [*((single,) for single in singles), *pairs]
        return sorted(terms, key=lambda term: sum(order + 1 for _, order in term))


@attrs.frozen(kw_only=True)
class Spline(BasisRegressor):
    """A cubic spline in the first feature, whose shape shifts with each other feature, plus their quadratics."""

    knots: int = lv.setting(3, at_least=1, at_most=20, doc="Interior knots, evenly spaced.")

    def functions(self, scaled: lv.Array) -> lv.Array:
        return _cubic_spline(np.ascontiguousarray(scaled), self.knots)

    def terms(self, features: int) -> Sequence[Term]:
        if not features:
            return []
        curve, others = [(0, order) for order in range(3 + self.knots)], range(1, features)
        terms: list[Term] = [((feature, order),) for order in (0, 1) for feature in range(features)]
        terms += [((first, 0), (second, 0)) for first, second in itertools.combinations(range(features), 2)]
        terms += [(piece,) for piece in curve[2:]]
        return terms + [(piece, (other, 0)) for piece in curve[1:] for other in others]


@kernel
def _cubic_spline(scaled: lv.Array, knots: int) -> lv.Array:
    """Return three powers of each feature, and then the first one's cubes beyond each knot."""
    functions = np.zeros((3 + knots, *scaled.shape))
    for feature in range(len(scaled)):
        for i in range(scaled.shape[1]):
            x = scaled[feature, i]
            functions[0, feature, i], functions[1, feature, i], functions[2, feature, i] = x, x * x, x * x * x
    for number in range(knots if len(scaled) else 0):
        knot = 2 * (number + 1) / (knots + 1) - 1
        side = 1.0 if knot >= 0 else -1.0
        for i in range(scaled.shape[1]):
            functions[3 + number, 0, i] = max(side * (scaled[0, i] - knot), 0.0) ** 3
    return functions
