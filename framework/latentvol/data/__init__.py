"""Readers for users' files, and what prepares their quotes for a fit. Private: import them from `latentvol`."""

from latentvol.data.carry import read_dividends, read_rates
from latentvol.data.cleaning import CleanedQuotes, clean_quotes
from latentvol.data.markets import market_on
from latentvol.data.parity import implied_forwards
from latentvol.data.prices import read_prices
from latentvol.data.quotes import read_quotes

__all__ = [
    "CleanedQuotes",
    "clean_quotes",
    "implied_forwards",
    "market_on",
    "read_dividends",
    "read_prices",
    "read_quotes",
    "read_rates",
]
