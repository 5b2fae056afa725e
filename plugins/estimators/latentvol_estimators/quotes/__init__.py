"""The estimators that read option quotes."""

from latentvol_estimators.quotes.least_squares import QuoteLeastSquares
from latentvol_estimators.quotes.risk_premium import RiskPremium

ESTIMATORS: dict[str, type] = {"quote-least-squares": QuoteLeastSquares, "risk-premium": RiskPremium}
