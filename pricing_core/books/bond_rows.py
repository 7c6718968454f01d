"""A bond's terms and its market quote, from one row of a file of bonds and one row of a file of prices.

Both come out as the fields that the API has for them.
"""

from typing import Any

from pricing_core.errors import InputError
from pricing_core.files.records import Item
from pricing_core.instruments.bond_terms import Bond
from pricing_core.warnings import PricingWarning

# What the columns `redemption` and `coupon_type` say of an ordinary bond. Anything else marks a special feature.
_ORDINARY = {
    "redemption": (None, "AT MATURITY", "NORMAL", "BULLET"),
    "coupon_type": (None, "FIXED", "ZERO", "ZERO COUPON"),
}
# By how a mark begins: the option that the bond has, or the terms without which the bond cannot be priced.
_OPTIONS = {"CALL": "callable", "PUT": "putable"}
_NEEDED_TERMS = {"SINK": "sinking", "STEP": "coupon_steps", "FLOAT": "floating", "FRN": "floating"}
# Each kind of quote, best first, with the ending of its bid and ask columns.
_QUOTE_COLUMNS = {"clean_price": "price", "dirty_price": "", "yield": "yield"}


def bond_terms(row: Item, currency: str | None, plain: bool = False) -> tuple[dict[str, Any], list[PricingWarning]]:
    """A row as a `bond` on curves in `currency`, and its warnings. With `plain`, any other kind of bond is refused."""
    if currency and row.get("currency", currency) != currency:
        raise InputError(f"the bond is in {row['currency']}, but the curves in {currency}", "bond", "currency_mismatch")
    terms = {field: row[field] for field in Bond._fields if field in row and field != "redemption"}
    if "redemption_price" in row:
        terms["redemption"] = row["redemption_price"]
    if "margin_bp" in row:
        terms["floating"] = {field: row[field] for field in ("margin_bp", "current_rate") if field in row}
    marks = [row[column] for column, ordinary in _ORDINARY.items() if row.get(column) not in ordinary]
    marks += [column.upper() for column in ("callable", "putable", "convertible") if row.get(column)]
    features = marks + [field for field in ("calls", *_NEEDED_TERMS.values()) if field in terms]
    if plain and features:
        message = f"the bond is {features[0].lower()}, and the estimators take plain bonds"
        raise InputError(message, "bond", "unsupported_bond")
    warnings = [warning for mark in marks for word in mark.split("/") for warning in _check_mark(word, terms)]
    return terms, list(dict.fromkeys(warnings))


def _check_mark(word: str, terms: dict[str, Any]) -> list[PricingWarning]:
    """Refuse a feature that cannot be priced. An option whose dates are missing only gets a warning."""
    option = next((name for start, name in _OPTIONS.items() if word.startswith(start)), None)
    if option == "callable" and "calls" in terms:
        return []
    if option:
        message = f"the bond is marked {option} and has no such dates, so it is priced to maturity"
        return [PricingWarning("option_dates_missing", message)]
    needed = next((name for start, name in _NEEDED_TERMS.items() if word.startswith(start)), None)
    if needed in terms:
        return []
    advice = f"give its {needed.replace('floating', 'margin')} in the file" if needed else "no model prices that"
    raise InputError(f"the bond is marked {word}; {advice}", "bond", "unsupported_bond")


def bond_quote(row: Item | None, side: str) -> dict[str, float]:
    """A row of prices as a `market`. `side` is bid, ask or mid. A mid that is not given is halfway between the two."""
    cells = row or {}
    sides = ("bid", "ask") if side == "mid" else (side,)
    for field, ending in _QUOTE_COLUMNS.items():
        if side == "mid" and field in cells:
            return {field: cells[field]}
        columns = [f"{name}_{ending}" for name in sides]
        if all(cells.get(column) is not None for column in columns):
            return {field: sum(cells[column] for column in columns) / len(columns)}
    raise InputError(f"the prices have no {side} quote for this bond on that date", "market", "missing_data")
