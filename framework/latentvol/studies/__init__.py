"""The built-in studies. They use the interfaces alone, and are registered like any plugin."""

from latentvol.registry.hooks import hookimpl
from latentvol.studies import panel
from latentvol.studies.estimate import EstimateStudy
from latentvol.studies.filter import FilterStudy
from latentvol.studies.price import PriceStudy


@hookimpl
def register_studies() -> dict[str, type]:
    return {"estimate": EstimateStudy, "filter": FilterStudy, "price": PriceStudy, **panel.STUDIES}
