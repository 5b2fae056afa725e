"""The hooks through which a plugin offers its parts, one for each kind."""

from collections.abc import Mapping

import pluggy

PROJECT = "latentvol"

#: It rises when a change to the interfaces would break plugins. A plugin's module states its own; by default, 1.
INTERFACE_VERSION = 1

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)

#: Each kind of part, and the plural that names its hook and its tables in a registry file.
PLURALS = {
    "model": "models",
    "filter": "filters",
    "summarizer": "summarizers",
    "regressor": "regressors",
    "pricer": "pricers",
    "estimator": "estimators",
    "study": "studies",
}


class Hooks:
    """Each hook returns classes by the names that users call them."""

    @_hookspec
    def register_models(self) -> Mapping[str, type] | None:
        """Offer subclasses of `LatentModel`."""

    @_hookspec
    def register_filters(self) -> Mapping[str, type] | None:
        """Offer subclasses of `Filter`."""

    @_hookspec
    def register_summarizers(self) -> Mapping[str, type] | None:
        """Offer subclasses of `Summarizer`."""

    @_hookspec
    def register_regressors(self) -> Mapping[str, type] | None:
        """Offer subclasses of `ContinuationRegressor`."""

    @_hookspec
    def register_pricers(self) -> Mapping[str, type] | None:
        """Offer subclasses of `Pricer`."""

    @_hookspec
    def register_estimators(self) -> Mapping[str, type] | None:
        """Offer subclasses of `Estimator`."""

    @_hookspec
    def register_studies(self) -> Mapping[str, type] | None:
        """Offer subclasses of `Study`."""
