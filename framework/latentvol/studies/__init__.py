"""The built-in studies. They use the interfaces alone, and are registered like any plugin."""

from latentvol.registry.hooks import hookimpl
from latentvol.studies import panel
from latentvol.studies.agreement import AgreementStudy
from latentvol.studies.estimate import EstimateStudy
from latentvol.studies.filter import FilterStudy
from latentvol.studies.price import PriceStudy
from latentvol.studies.recovery import RecoveryStudy


@hookimpl
def register_studies() -> dict[str, type]:
    return {
        "agreement": AgreementStudy,
        "estimate": EstimateStudy,
        "filter": FilterStudy,
        "price": PriceStudy,
        "recovery": RecoveryStudy,
        **panel.STUDIES,
    }
