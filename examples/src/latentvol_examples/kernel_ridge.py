"""A regressor from scikit-learn."""

import attrs

import latentvol as lv


@attrs.frozen(kw_only=True)
class KernelRidge(lv.ContinuationRegressor):
    """Ridge regression on Gaussian bumps around some of the samples, by Nyström's method."""

    centres: int = lv.setting(30, at_least=1, doc="The number of bumps.")
    width: float = lv.setting(2.0, above=0, doc="A bump's width, in standard deviations of the features.")
    penalty: float = lv.setting(1e-3, above=0, doc="The weight of the squared coefficients.")

    def fit(self, features, targets):
        # Every plugin is imported whenever latentvol looks up a name, so a slow import waits until it is needed.
        from sklearn.kernel_approximation import Nystroem
        from sklearn.linear_model import Ridge
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        bumps = Nystroem(gamma=0.5 / self.width**2, n_components=min(self.centres, len(features)), random_state=0)
        return make_pipeline(StandardScaler(), bumps, Ridge(self.penalty)).fit(features.astype(float), targets)
