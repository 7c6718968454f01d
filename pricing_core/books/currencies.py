"""Exchange rates. The pair EURUSD is the price of one euro in dollars."""

import re
from collections.abc import Mapping

from pricing_core.conventions.arguments import as_number
from pricing_core.errors import InputError

_PAIR = re.compile(r"([A-Z]{3})/?([A-Z]{3})")
_CURRENCY = re.compile(r"[A-Z]{3}")
# A pair and its inverse are each rounded when they are quoted.
_INVERSE_TOLERANCE = 1e-3


def as_currency(value: object, field: str) -> str:
    if not (isinstance(value, str) and _CURRENCY.fullmatch(value.upper())):
        raise InputError(f"{value!r} is not a currency; write three letters, such as USD", field)
    return value.upper()


def checked_fx_rates(rates: Mapping[str, float]) -> dict[str, float]:
    """The rates with each pair as six capitals, once they are found not to contradict each other."""
    checked: dict[str, float] = {}
    for text, value in rates.items():
        field = f"fx_rates.{text}"
        match = _PAIR.fullmatch(text.upper()) if isinstance(text, str) else None
        if match is None or match[1] == match[2]:
            raise InputError("write a pair as two different currencies, such as EURUSD", field)
        rate = as_number(value, field, 1e-9, 1e9)
        pair = match[1] + match[2]
        other = _direct_rate(checked, match[1], match[2])
        if other is not None and abs(other / rate - 1) > _INVERSE_TOLERANCE:
            raise InputError(f"{rate:g} contradicts the other rate given for {pair}, {other:.6g}; give one", field)
        if other is None:
            checked[pair] = rate
    return checked


def _direct_rate(rates: Mapping[str, float], source: str, target: str) -> float | None:
    if source + target in rates:
        return rates[source + target]
    return 1 / rates[target + source] if target + source in rates else None


def find_exchange_rate(rates: Mapping[str, float], source: str, target: str) -> float | None:
    """The price of one unit of `source` in `target`: direct, inverse, or through a currency that both are quoted in."""
    if source == target:
        return 1.0
    if (direct := _direct_rate(rates, source, target)) is not None:
        return direct
    for common in sorted({currency for pair in rates for currency in (pair[:3], pair[3:])}):
        first_leg = _direct_rate(rates, source, common)
        second_leg = _direct_rate(rates, common, target)
        if first_leg is not None and second_leg is not None:
            return first_leg * second_leg
    return None


def exchange_rate(rates: Mapping[str, float], source: str | None, target: str) -> float:
    """`find_exchange_rate`, where a missing rate is an error."""
    if source is None:
        message = f"some curves name no currency, so they cannot be converted to {target}; give their rates a currency"
        raise InputError(message, "reporting_currency", "currency_mismatch")
    rate = find_exchange_rate(rates, source, target)
    if rate is None:
        message = f"there is no rate for {source}{target}; give it, its inverse, or both against a third currency"
        raise InputError(message, "fx_rates", "missing_data")
    return rate
