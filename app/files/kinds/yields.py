"""Riskless yields: one a row, or a column for each maturity."""

import re
from typing import Any

from app.files.columns import Dates, Numbers
from app.files.headers import Header, Spellings
from app.files.options import ReadOptions, Report, ambiguous
from app.files.records import (
    DATE,
    MATURITY,
    QUALIFIERS,
    Item,
    codes,
    count_known,
    melt,
    tenor_columns,
    within_range,
    without_duplicates,
)
from app.files.table import open_table
from pricing_core.conventions.tenors import Tenor

_RATES = ("rate", "yield", "zerorate", "zeroyield", "zero", "spotrate", "paryield", "parrate", "par", "value")
_FIELDS: Spellings = {"date": DATE, "maturity": MATURITY, "rate": _RATES, "currency": QUALIFIERS["currency"]}
# The Federal Reserve's series codes, all in percent: each with its months per unit and its compounding.
_SERIES = (
    (re.compile(r"sveny(\d\d)"), 12, "continuous"),
    (re.compile(r"(?:svenpy|riflgfcy|dgs)(\d\d?)(?:nb)?"), 12, "par"),
    (re.compile(r"riflgfcm(\d\d)(?:nb)?"), 1, "par"),
    (re.compile(r"dgs(\d)mo"), 1, "par"),
)


def _series(header: Header) -> tuple[Tenor, str] | None:
    matches = ((pattern.fullmatch(header.key), months, compounding) for pattern, months, compounding in _SERIES)
    return next(((Tenor(int(match[1]) * months), compounding) for match, months, compounding in matches if match), None)


def _tenor(header: Header) -> Tenor | None:
    series = _series(header)
    return series[0] if series else header.tenor if header.stem in ("", "y", "z", "ecb", *_RATES) else None


def read_yields(content: bytes, options: ReadOptions, report: Report) -> list[Item]:
    expected = "a date, and either maturity and rate columns or a column for each maturity (1Y, 10Y)"
    table = open_table(content, options, report, count_known(_FIELDS, _tenor), expected)
    found = table.locate(_FIELDS)
    rates = tenor_columns(table, _tenor)
    if not rates or ("maturity" in found and "rate" in found):
        table.require(found, "maturity", "rate")
        rates = {found["rate"]: {}}
    found = {
        field: index
        for field, index in found.items()
        if field in ("date", "currency") or (field == "maturity" and {} in rates.values())
    }
    table.note_columns(found | {" ".join(["rate", *extra.values()]): index for index, extra in rates.items()})
    report.read_as["layout"] = "one yield a row" if "maturity" in found else "one column a maturity"

    table.check_undated(found)
    table.take_unit_column(rates)
    for index, kind in table.unused([*found.values(), *rates]).items():
        if kind == "number" and "maturity" not in found and table.headers[index].text[:1].isdigit():
            report.warnings.append(f"the column {table.headers[index].text!r} is left out: it is no whole tenor")
    stated = {"par" for index in rates if table.headers[index].stem.startswith("par")}
    for index in rates:
        if series := _series(table.headers[index]):
            table.units[index] = "percent"
            stated.add(series[1])
    if len(stated | ({options.compounding} if options.compounding else set())) > 1 and (
        stated,
        options.compounding,
    ) != ({"par"}, "semiannual"):
        raise ambiguous(
            "compounding",
            f"the headers stand for {' and '.join(sorted(stated))} yields; keep one kind, and leave this out",
        )
    if stated or options.compounding:
        report.read_as["compounding"] = next(iter(stated), options.compounding)
    else:
        report.warnings.append("the file does not say what its yields are; to use them, upload it with compounding=")

    dates, shared = Dates(table, [found[name] for name in ("date", "maturity") if name in found]), dict[str, Any]()
    if "date" in found or options.date:
        shared["date"] = dates.days(found["date"]) if "date" in found else [str(options.date)] * len(table.rows)
    if "maturity" in found:
        shared["maturity"] = dates.maturities(found["maturity"])
    shared |= codes(table, found, "currency")
    values = Numbers(table, list(rates)).scaled(list(rates), "decimal", "unit")
    items = melt(
        table,
        shared,
        list(shared),
        [(extra, "rate", column) for extra, column in zip(rates.values(), values, strict=True)],
    )
    return without_duplicates(
        within_range(items, report, {"rate": (-0.1999, 0.9999)}), report, ("date", "currency", "maturity")
    )
