"""A blotter: one trade a row, of any instrument."""

import re
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

from pricing_core.conventions.schedules import roll_maturity
from pricing_core.conventions.tenors import parse_tenor
from pricing_core.files import cells
from pricing_core.files.blotter_terms import BlotterTerms
from pricing_core.files.columns import Bad, Dates, Numbers, read_column
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import FormattedNumber, Source
from pricing_core.files.headers import Spellings
from pricing_core.files.layout import open_table
from pricing_core.files.options import ReadOptions
from pricing_core.files.records import (
    QUALIFIERS,
    codes,
    complete_rows,
    count_known,
    labels,
    one_of,
    within_range,
    without_duplicates,
)
from pricing_core.files.report import Report
from pricing_core.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame

_SCALES = {
    **dict.fromkeys(("k", "000", "000s", "thousands"), 3),
    **dict.fromkeys(("m", "mm", "mn", "mio", "million", "millions"), 6),
    **dict.fromkeys(("bn", "billions"), 9),
}
_CURRENCIES = ("usd", "eur", "gbp", "jpy", "chf", "aud", "cad", "hkd", "sgd")
# A notional's header may add a currency and a scale.
_NOTIONALS = {
    f"{word}{currency}{scale}": _SCALES.get(scale, 0)
    for word in ("notional", "notionalamount", "nominal", "amount")
    for currency in ("", *_CURRENCIES)
    for scale in ("", *_SCALES)
}
_FIELDS: Spellings = {
    "id": "id tradeid dealid > trade tradenumber tradeno traderef positionid",
    "curve": (
        "curve creditcurve curvename > ticker > referenceentity referencename obligor issuer > entity "
        "legalentityid > name"
    ),
    "index": "index indexid indexname cdsindexid",
    "type": "type tradetype producttype product stratatradetype instrument instrumenttype",
    **QUALIFIERS,
    "maturity": "maturity maturitydate scheduledterminationdate enddate > terminationdate expiry expirydate",
    "tenor": "tenor",
    "trade_date": "tradedate",
    "effective_date": "effectivedate startdate",
    "status": "status tradestatus",
    "coupon_bp": "coupon runningcoupon fixedrate couponrate > premium",
    "notional": " > ".join(
        " ".join(key for key in _NOTIONALS if key.startswith("amount") == loose) for loose in (False, True)
    ),
    "side": "side buysell bs > direction protection",
}
_UNPRICED = re.compile(
    r"\b(?:tranche|irs|trs|fx|rate|return|future|equity|repo|loan|ois|fra|frn|note|cdo|clo|cln|abs|mbs)s?\b"
)
_ENDED = re.compile(r"cancel|terminat|matured|expired|void|delet|reject|closed|unwound|dead|inactive")
_AMOUNT = re.compile(r"(.*\d) ?([a-z]+)")
# "Long" is left out: it means buying protection on some desks, and selling it on others.
_SIDES = {
    **dict.fromkeys(("buy", "b", "bought", "buyer", "buy protection", "protection buyer"), "buy"),
    **dict.fromkeys(("sell", "s", "sold", "seller", "sell protection", "protection seller"), "sell"),
}
_FLAGS = ("y", "n", "yes", "no", "true", "false")
_TAGS: Spellings = {
    "tags.book": "book bookname > portfolio",
    "tags.counterparty": "counterparty cpty",
    "tags.sector": "sector",
    "tags.desk": "desk",
    "tags.strategy": "strategy",
    "tags.trader": "trader",
}
_OF_ANY_TRADE = ("upfront_paid", "fixed_recovery")
_REQUIRED = ("curve", "maturity", "coupon_bp", "notional", "side")


def read_trades(content: Source, options: ReadOptions, report: Report, terms: BlotterTerms) -> "DataFrame":
    table = open_table(content, options, report, count_known(_FIELDS), "id, curve, maturity, coupon_bp, notional, side")
    # Beside a maturity, an expiry is an option's own.
    dated = any(header.key in _FIELDS["maturity"].partition(">")[0].split() for header in table.headers)
    found = _located(
        table, terms, {**_FIELDS, "maturity": _FIELDS["maturity"].replace(" expiry ", " ")} if dated else _FIELDS
    )
    for field, stand_in in (("maturity", "tenor"), ("curve", "index")):
        if field not in found and stand_in in found:
            found[field] = found[stand_in]
    table.require(found, *_REQUIRED)
    table.note_columns(found)
    title = table.headers[found["notional"]]
    currency = next((code.upper() for code in _CURRENCIES if code in title.key), None)
    if "currency" in found and currency and len(set(table.columns[found["currency"]])) > 1:
        raise ambiguous(
            "column", f"{title.text!r} is in one currency, and the trades in several; give each trade's own notional"
        )
    numbers = Numbers(table, [found["coupon_bp"], found["notional"]], [found["notional"]])
    dates = Dates(table, [found[name] for name in ("maturity", "trade_date", "effective_date") if name in found])
    maturities = dates.maturities(found["maturity"])
    if "tenor" in found and None in maturities:
        maturities = [each or tenor for each, tenor in zip(maturities, dates.maturities(found["tenor"]), strict=True)]
    traded = dates.days(found["trade_date"]) if "trade_date" in found else [None] * len(table.lines)
    if "trade_date" in found and any(isinstance(each, str) and each[-1].isalpha() for each in maturities):
        maturities = list(map(_from_trade_date, maturities, traded))
        report.read_as["tenors"] = "counted from the trade date"
    columns = {
        "id": [str(number) for number in range(1, len(table.lines) + 1)],
        **labels(table, found, "id", "curve"),
        "currency": [currency] * len(table.lines),
        **codes(table, found, *QUALIFIERS),
        "maturity": maturities,
        **{name: dates.days(found[name]) for name in ("effective_date",) if name in found},
        "trade_date": [day if isinstance(day, str) else None for day in traded],
        **{name: read_column(table, found[name], _live) for name in ("status",) if name in found},
        "coupon_bp": numbers.scaled([found["coupon_bp"]], "bp", "unit")[0],
        "notional": _notionals(table, found["notional"], numbers),
        "side": read_column(table, found["side"], one_of(_SIDES, "is neither buy nor sell (of protection)")),
    }
    kinds = read_column(table, found["type"], partial(_type, terms)) if "type" in found else [None] * len(table.lines)
    if "index" in found and table.kind(found["index"]) == "text":
        indices = read_column(
            table, found["index"], lambda cell: None if cells.plain(cell) in _FLAGS else cells.label(cell)
        )
        columns["curve"] = [index or curve for index, curve in zip(indices, columns["curve"], strict=True)]
        kinds = [kind or (index and "index") for kind, index in zip(kinds, indices, strict=True)]
    columns |= {"type": kinds} if any(kinds) else {}
    columns |= labels(table, _located(table, terms, _TAGS), *_TAGS) | _other_terms(table, terms, found, kinds)
    if any(kinds):
        # Only a CDS must have a coupon.
        missing = Bad("coupon_bp is missing")
        columns["coupon_bp"] = [
            missing if each is None and not kind else each
            for each, kind in zip(columns["coupon_bp"], kinds, strict=True)
        ]
    frame = complete_rows(
        table, columns, ("id", *(name for name in _REQUIRED if name != "coupon_bp" or not any(kinds)))
    )
    return without_duplicates(
        within_range(frame, report, {"coupon_bp": (0, 1e6), "notional": (0.01, 1e15)}), report, ["id"]
    )


def _located(table: Table, terms: BlotterTerms, spellings: Spellings) -> dict[str, int]:
    """Some of the columns. The option `column` may name any other."""
    known = (
        *_FIELDS,
        *_TAGS,
        *_OF_ANY_TRADE,
        *terms.names,
    )
    found = table.locate(dict.fromkeys(known, "") | dict(spellings))
    return {name: index for name, index in found.items() if name in spellings}


def _other_terms(table: Table, terms: BlotterTerms, taken: dict[str, int], kinds: list[Any]) -> dict[str, list[Any]]:
    """A trade's cost, and the terms of the rows that are no CDS."""
    names = (*_OF_ANY_TRADE, *((*terms.names,) if any(kinds) else ()))
    spellings = {name: f"{name.replace('_', '')} {name.removesuffix('_bp').replace('_', '')}" for name in names}
    found = {name: index for name, index in _located(table, terms, spellings).items() if index not in taken.values()}
    columns = {}
    for name, index in found.items():
        if name in terms.dates:
            values = Dates(table, [index]).days(index)
        elif name in terms.words:
            values = read_column(table, index, cells.label)
        elif name in (*terms.fractions, "fixed_recovery"):
            values = read_column(table, index, partial(_decimal, Numbers(table, [index]).mark))
        else:
            values = Numbers(table, [index], [index] * (name == "upfront_paid")).plain(index)
        of_any = name in _OF_ANY_TRADE
        columns[name] = [value if kind or of_any else None for value, kind in zip(values, kinds, strict=True)]
    table.note_columns(taken | found | _located(table, terms, _TAGS))
    return columns


def _decimal(mark: Any, cell: Any) -> float:
    value, unit = cells.number(cell, mark)
    return float(value / 100 if unit == "percent" else value)


def _type(terms: BlotterTerms, cell: Any) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", cells.text(cell)).lower().replace("fixed rate", "")
    word = next((word for word in terms.products if re.search(rf"\b{re.escape(word)}s?\b", words)), None)
    if _UNPRICED.search(re.sub(rf"\b{re.escape(word)}s?\b", " ", words) if word else words):
        raise ValueError("is a product that is not priced")
    return terms.products[word] if word else None


def _live(cell: Any) -> None:
    if _ENDED.search(cells.plain(cell)):
        raise ValueError("is not a live trade")


def _from_trade_date(maturity: Any, traded: Any) -> Any:
    if not (isinstance(maturity, str) and maturity[-1].isalpha()):
        return maturity
    if not isinstance(traded, str) or parse_tenor(maturity).days:
        return Bad(f"the tenor {maturity} needs a trade date, and months or years")
    return roll_maturity(date.fromisoformat(traded), parse_tenor(maturity)).isoformat()


def _notionals(table: Table, index: int, numbers: Numbers) -> list[Any]:
    """Scaled by the cell, as in 10MM, or else by the header, as in Notional (mm)."""
    header = table.headers[index]
    powers = {_SCALES[word] for word in re.findall(r"[a-z0-9]+", header.text.lower()) if word in _SCALES}
    if len(powers) > 1:
        raise ambiguous("column", f"{header.text!r} names two scales; write the amounts in full")
    power = next(iter(powers), _NOTIONALS.get(header.key, 0))
    if power:
        table.report.read_as["notional_scale"] = 10**power

    def parse(cell: Any) -> float:
        match = _AMOUNT.fullmatch(cells.plain(cell))
        digits, scale = (match[1], _SCALES[match[2]]) if match and match[2] in _SCALES else (cell, power)
        value, unit = cells.number(
            FormattedNumber(cell.value, "") if isinstance(cell, FormattedNumber) and match else digits, numbers.mark
        )
        if isinstance(cell, FormattedNumber) and not scale:
            # Shown in thousands under a header that does not say so, it is still the whole amount.
            scale = -cell.power
        if unit:
            raise ValueError("is not an amount")
        return float(value.scaleb(scale))

    return read_column(table, index, parse)
