"""The parts that installed plugins offer, found through the `latentvol` entry-point group."""

import functools
import inspect
import warnings
from collections.abc import Iterable
from importlib import metadata
from typing import Any

import attrs
import pluggy

from latentvol.core.errors import PluginWarning, RegistryError, shown, suggestion
from latentvol.interfaces.estimator import Estimator
from latentvol.interfaces.filter import Filter, Summarizer
from latentvol.interfaces.model import LatentModel
from latentvol.interfaces.pricer import Pricer
from latentvol.interfaces.regressor import ContinuationRegressor
from latentvol.interfaces.study import Study
from latentvol.registry.hooks import PLURALS, PROJECT, Hooks

INTERFACES: dict[str, type] = {
    "model": LatentModel,
    "filter": Filter,
    "summarizer": Summarizer,
    "regressor": ContinuationRegressor,
    "pricer": Pricer,
    "estimator": Estimator,
    "study": Study,
}


@attrs.frozen
class Offer:
    """One class under one name, and the distribution that it came from."""

    kind: str
    name: str
    cls: type
    distribution: str
    version: str

    @property
    def summary(self) -> str:
        """The first line of the class's docstring."""
        return (inspect.getdoc(self.cls) or "").partition("\n")[0]


@attrs.frozen
class Catalog:
    """Every offer of every plugin."""

    offers: tuple[Offer, ...]

    @classmethod
    def discover(cls, entry_points: Iterable[metadata.EntryPoint]) -> "Catalog":
        """Load each plugin. One that fails costs a warning and its own names."""
        offers: list[Offer] = []
        for entry in entry_points:
            distribution, version = (entry.dist.name, entry.dist.version) if entry.dist else (entry.name, "")
            try:
                offers += offers_of(entry.load(), distribution, version)
            except (Exception, SystemExit) as error:
                warnings.warn(
                    f'plugin "{entry.name}" of {distribution} is left out: {type(error).__name__}: {error}',
                    PluginWarning,
                    stacklevel=2,
                )
        return cls(tuple(offers))

    def of_kind(self, kind: str) -> list[Offer]:
        """Return the offers of one kind, by name."""
        return sorted((offer for offer in self.offers if offer.kind == kind), key=lambda offer: offer.name)

    def names(self, kind: str) -> list[str]:
        """Return the names of one kind."""
        return [offer.name for offer in self.of_kind(kind)]

    def find(self, kind: str, name: str) -> Offer:
        """Return the one offer with this name."""
        found = [offer for offer in self.offers if offer.kind == kind and offer.name == name]
        if not found:
            raise RegistryError(f"unknown {kind} {shown(name)}; {suggestion(name, self.names(kind))}")
        if len({offer.cls for offer in found}) > 1:
            sources = " and ".join(sorted(offer.distribution for offer in found))
            raise RegistryError(f'{sources} each offer a {kind} named "{name}"; uninstall one')
        return found[0]

    def name_of(self, cls: type) -> str:
        """Return the registered name of a class, or else its own."""
        return next((offer.name for offer in self.offers if offer.cls is cls), cls.__name__)

    def defaults(self, kind: str) -> dict[str, Any]:
        """Return, by name, each part of a kind that can be built without settings."""
        return {
            offer.name: offer.cls()
            for offer in self.of_kind(kind)
            if all(field.default is not attrs.NOTHING for field in attrs.fields(offer.cls) if field.init)
        }


def offers_of(plugin: object, distribution: str, version: str) -> list[Offer]:
    """Call a plugin's hooks, and check what they return."""
    # A manager of its own keeps one plugin's failure from the rest.
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(Hooks)
    manager.register(plugin)
    manager.check_pending()
    offers = []
    for kind, plural in PLURALS.items():
        for classes in getattr(manager.hook, f"register_{plural}")():
            for name, cls in classes.items():
                _check_class(kind, name, cls)
                offers.append(Offer(kind, name, cls, distribution, version))
    return offers


def _check_class(kind: str, name: str, cls: Any) -> None:
    if not isinstance(name, str):
        raise RegistryError(f"the name of a {kind} must be text, not {name!r}")
    if not (isinstance(cls, type) and issubclass(cls, INTERFACES[kind])):
        raise RegistryError(f'{kind} "{name}" must be a subclass of latentvol.{INTERFACES[kind].__name__}')
    if inspect.isabstract(cls):
        raise RegistryError(f'{kind} "{name}" lacks {", ".join(sorted(getattr(cls, "__abstractmethods__", ())))}')
    if "__attrs_attrs__" not in vars(cls) and vars(cls).get("__annotations__"):
        raise RegistryError(f'{kind} "{name}" declares fields, so it needs @attrs.frozen(kw_only=True)')


@functools.cache
def installed() -> Catalog:
    """Return the catalog of this environment."""
    return Catalog.discover(metadata.entry_points(group=PROJECT))
