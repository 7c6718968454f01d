"""A blotter's notionals. A header may give their currency and scale, as "Notional (USD mm)" does, and a cell its own
scale, as "10MM" does. A scale is kept as its power of ten.
"""

import re
from collections.abc import Mapping
from functools import partial

from pricing_core.files import cells
from pricing_core.files.columns import Column, read_column
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Cell, FormattedNumber
from pricing_core.files.headers import Header
from pricing_core.files.options import DecimalMark
from pricing_core.files.table import Table

_POWER_OF_SCALE = {
    **dict.fromkeys(("k", "000", "000s", "thousands"), 3),
    **dict.fromkeys(("m", "mm", "mn", "mio", "million", "millions"), 6),
    **dict.fromkeys(("bn", "billions"), 9),
}
_CURRENCIES = ("usd", "eur", "gbp", "jpy", "chf", "aud", "cad", "hkd", "sgd")
_NUMBER_AND_WORD = re.compile(r"(?P<number>.*\d) ?(?P<word>[a-z]+)")


def _header_keys(*words: str) -> dict[str, int]:
    """Return each header key that is one of `words` with any currency and scale, and the power of that scale."""
    return {
        f"{word}{currency}{scale}": _POWER_OF_SCALE.get(scale, 0)
        for word in words
        for currency in ("", *_CURRENCIES)
        for scale in ("", *_POWER_OF_SCALE)
    }


_EXACT_KEYS = _header_keys("notional", "notionalamount", "nominal")
_LOOSE_KEYS = _header_keys("amount")
_POWER_OF_KEY = _EXACT_KEYS | _LOOSE_KEYS
NOTIONAL_SPELLINGS = " ".join([*_EXACT_KEYS, ">", *_LOOSE_KEYS])


def currency_of_notionals(table: Table, found: Mapping[str, int]) -> str | None:
    """Return the currency in the notionals' header, if any. Beside trades in several currencies, it is refused."""
    header = table.headers[found["notional"]]
    currency = next((code.upper() for code in _CURRENCIES if code in header.key), None)
    if currency and "currency" in found and len(set(table.columns[found["currency"]])) > 1:
        cause = f"{header.text!r} is in one currency, and the trades in several"
        raise ambiguous("column", f"{cause}; give each trade's own notional")
    return currency


def read_notionals(table: Table, index: int, mark: DecimalMark) -> Column:
    """Read a column of notionals as whole amounts. A cell's own scale replaces the header's."""
    header_power = _power_in_header(table.headers[index])
    if header_power:
        table.report.read_as["notional_scale"] = 10**header_power
    return read_column(table, index, partial(_parse_notional, mark, header_power))


def _power_in_header(header: Header) -> int:
    words = re.findall(r"[a-z0-9]+", header.text.lower())
    powers = {_POWER_OF_SCALE[word] for word in words if word in _POWER_OF_SCALE}
    if len(powers) > 1:
        raise ambiguous("column", f"{header.text!r} names two scales; write the amounts in full")
    # In a header without spaces, such as NotionalMM, only the key shows the scale.
    return powers.pop() if powers else _POWER_OF_KEY.get(header.key, 0)


def _parse_notional(mark: DecimalMark, header_power: int, cell: Cell) -> float:
    number = cell
    power = header_power
    match = _NUMBER_AND_WORD.fullmatch(cells.plain(cell))
    if match and match["word"] in _POWER_OF_SCALE:
        number = match["number"]
        power = _POWER_OF_SCALE[match["word"]]
    if isinstance(cell, FormattedNumber):
        if match:
            # A sheet's number does not depend on the decimal mark, as its text would.
            number = FormattedNumber(cell.value, "")
        # A number that is shown in thousands, under a header that does not say so, is still the whole amount.
        power = power or -cell.power
    value, unit = cells.parse_number(number, mark)
    if unit:
        raise ValueError("is not an amount")
    return float(value.scaleb(power))
