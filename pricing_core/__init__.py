"""The numbers behind credit-pricer. The public names are those that docs/library.md lists.

Each is loaded when it is first used, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
_HOMES = {
    "InputError": "errors",
    "market": "notebook.curves",
    "credit_curve": "notebook.curves",
    "credit_index": "notebook.curves",
    "describe": "notebook.curves",
    "price": "notebook.prices",
    "cashflows": "notebook.prices",
    "convert": "notebook.prices",
    "read_file": "notebook.files",
    "MarketData": "books.market_data",
    "Portfolio": "books.portfolio",
    "History": "books.history",
    "PricingWarning": "warnings",
    "Figures": "notebook.figures",
    "Cds": "instruments.cds",
    "Cmcds": "instruments.cmcds",
    "Bond": "instruments.bond_terms",
    "Floating": "instruments.bond_terms",
    "CreditOption": "instruments.option",
    "Quote": "calibration.quotes",
    "ZeroRates": "rates.points",
}
__all__ = [
    "Bond",
    "Cds",
    "Cmcds",
    "CreditOption",
    "Figures",
    "Floating",
    "History",
    "InputError",
    "MarketData",
    "Portfolio",
    "PricingWarning",
    "Quote",
    "ZeroRates",
    "cashflows",
    "convert",
    "credit_curve",
    "credit_index",
    "describe",
    "market",
    "price",
    "read_file",
]

if TYPE_CHECKING:
    from pricing_core.books.history import History
    from pricing_core.books.market_data import MarketData
    from pricing_core.books.portfolio import Portfolio
    from pricing_core.calibration.quotes import Quote
    from pricing_core.errors import InputError
    from pricing_core.instruments.bond_terms import Bond, Floating
    from pricing_core.instruments.cds import Cds
    from pricing_core.instruments.cmcds import Cmcds
    from pricing_core.instruments.option import CreditOption
    from pricing_core.notebook.curves import credit_curve, credit_index, describe, market
    from pricing_core.notebook.figures import Figures
    from pricing_core.notebook.files import read_file
    from pricing_core.notebook.prices import cashflows, convert, price
    from pricing_core.rates.points import ZeroRates
    from pricing_core.warnings import PricingWarning


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"pricing_core has no {name!r}; it has {', '.join(__all__)}")
    return getattr(import_module(f"pricing_core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
