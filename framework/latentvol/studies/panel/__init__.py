"""The studies that walk through a panel of quotes."""

from latentvol.studies.panel.cross_market import CrossMarketStudy
from latentvol.studies.panel.hedging import HedgingStudy
from latentvol.studies.panel.next_day import NextDayStudy
from latentvol.studies.panel.risk_premium import RiskPremiumStudy

STUDIES: dict[str, type] = {
    "cross-market": CrossMarketStudy,
    "hedging": HedgingStudy,
    "next-day": NextDayStudy,
    "risk-premium": RiskPremiumStudy,
}
