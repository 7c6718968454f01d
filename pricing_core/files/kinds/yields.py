"""Riskless rates: one a row, a column for each maturity, or the parameters of Svensson's curve."""

import re
from typing import TYPE_CHECKING, Any

from pricing_core.conventions.tenors import Tenor, parse_tenor
from pricing_core.errors import within
from pricing_core.files.columns import Dates, Numbers, read_column
from pricing_core.files.errors import ambiguous
from pricing_core.files.grid import Source
from pricing_core.files.headers import Header, Spellings, keys, read_header
from pricing_core.files.layout import open_table
from pricing_core.files.options import ReadOptions
from pricing_core.files.records import (
    DATE,
    MATURITY,
    QUALIFIERS,
    Item,
    codes,
    complete_rows,
    count_known,
    melt,
    one_of,
    within_range,
    without_duplicates,
)
from pricing_core.files.report import Report
from pricing_core.files.series import CLOSE, by_stem, chosen_tenors, has_days_range, one_series
from pricing_core.files.table import Table
from pricing_core.rates.swaps import SWAP_CONVENTIONS
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from polars import DataFrame

_RATES = (
    "rate yield zerorate zeroyield zero spotrate spot paryield parrate par swaprate > value obsvalue mid pxmid pxlast"
)
SVENSSON = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")
_FIELDS: Spellings = {
    "date": DATE,
    "maturity": MATURITY,
    "rate": _RATES,
    "currency": QUALIFIERS["currency"],
    "instrument": "instrument",
    **{name: name for name in SVENSSON},
}
# Central banks' series codes, all in percent: a pattern, its months per unit, and what the yields are.
_CODES = (
    (r"sveny(\d\d)", 12, "continuous"),
    (r"(?:svenpy|riflgfcy|dgs|gs)(\d\d?)(?:n[bm])?", 12, "par"),
    (r"riflgfcm(\d\d)(?:n[bm])?|dgs(\d)mo", 1, "par"),
    (r"iu[dm]([sml])nzc", 12, "continuous"),
    (r"iu[dm]([sml])npy", 12, "par"),
)
_SHORT_MEDIUM_LONG = {"s": 5, "m": 10, "l": 20}
_PAR, _ZERO = re.compile(r"^par|paryield|parrate|py$"), re.compile(r"zero|spot|sr$")
_NO_YIELDS = re.compile(r"forward|fwd|if$|change|chg|spread|vol|breakeven")
_INSTRUMENTS = {
    **dict.fromkeys(("deposit", "depo", "mm", "m", "cash"), "deposit"),
    **dict.fromkeys(("swap", "s", "ois"), "swap"),
}
# What the Federal Reserve writes for a parameter that it did not use.
_UNUSED = -999.99


def _coded(header: Header) -> tuple[str, Tenor] | None:
    """A code is the whole header, or its last word."""
    words = re.findall(r"[a-z0-9]+", header.text.lower())
    for pattern, months, kind in _CODES:
        if match := re.fullmatch(pattern, header.key) or re.fullmatch(pattern, "".join(words[-1:])):
            count = match[match.lastindex or 1]
            return kind, Tenor((_SHORT_MEDIUM_LONG.get(count) or int(count)) * months)
    return None


def _tenor(header: Header) -> tuple[str, Tenor] | None:
    if coded := _coded(header):
        return f" {coded[0]}", coded[1]
    return (
        (header.stem, header.tenor)
        if header.tenor and header.tenor.years and not _NO_YIELDS.search(header.stem)
        else None
    )


def _stated(stem: str) -> str | None:
    """What a series' headers say that its yields are: par, continuous, or zero of any compounding."""
    return stem.strip() if stem[:1] == " " else "par" if _PAR.search(stem) else "zero" if _ZERO.search(stem) else None


def read_yields(content: Source, options: ReadOptions, report: Report) -> "DataFrame":
    expected = "a date, and either maturity and rate columns or a column for each maturity (1Y, 10Y)"
    table = open_table(content, options, report, count_known(_FIELDS, _tenor), expected)
    found = table.locate({**_FIELDS, "rate": CLOSE} if has_days_range(table) else _FIELDS)
    table.find_date(found)
    series, chosen = by_stem(table, _tenor), chosen_tenors(table.chosen(_FIELDS))
    series = {stem: own for stem, own in series.items() if not own.keys() & found.values()}
    if options.compounding == "svensson" or ("beta0" in found and not (series or chosen or "rate" in found)):
        return _svensson(table, found)
    if (series or chosen) and not {"maturity", "rate"} <= found.keys():
        series = _wanted(table, series, set(SVENSSON) <= found.keys())
        rates, stated = one_series(table, series, chosen), {_stated(stem) for stem in series}
        found = {name: index for name, index in found.items() if name in ("date", "currency")}
    else:
        numeric = [index for index, kind in table.unused(found.values()).items() if kind == "number"]
        if "rate" not in found and options.tenor and len(numeric) == 1:
            found["rate"] = numeric[0]
        table.require(found, "rate", instead="column=5Y:Header for each maturity")
        texts = [index for index, kind in table.unused(found.values()).items() if kind == "text"]
        coded = [index for index in texts if all(read_header(cell).tenor for cell in set(table.columns[index][:1000]))]
        if coded and "maturity" not in found:
            found["maturity"] = coded[0]
        _check_one_curve(table, found, texts)
        if not options.tenor:
            table.require(found, "maturity", instead="tenor=10Y")
        rates = {found.pop("rate"): dict[str, Any]()}
        stated = {_stated(table.headers[index].stem) for index in rates}
    table.note_columns(found | {" ".join(["rate", *extra.values()]): index for index, extra in rates.items()})
    report.read_as["layout"] = "one yield a row" if {} in rates.values() else "one column a maturity"
    table.take_unit_column(rates)
    for index, kind in table.unused([*found.values(), *rates]).items():
        header = table.headers[index]
        if kind == "number" and "maturity" not in found and header.text[:1].isdigit() and not header.tenor:
            report.warnings.append(
                PricingWarning(
                    "unread_column", f"the column {header.text!r} is left out: it is no whole tenor", "column"
                )
            )
    for index in rates:
        table.units[index] = "percent" if _coded(table.headers[index]) else table.units[index]
    _note_kind(table, stated - {None})
    return _rows(table, found, rates)


def _check_one_curve(table: Table, found: dict[str, int], texts: list[int]) -> None:
    """A column of text that follows from neither the maturity nor the date may be a country or an issuer."""
    for index in texts:
        values, title = table.columns[index], table.title(index)
        about = re.search("country|issuer|area|market|curve|name|index", table.headers[index].key)
        follows = any(
            len({*zip(table.columns[found[key]], values, strict=True)}) == len({*table.columns[found[key]]})
            for key in ("maturity", "date")
            if key in found
        )
        if (
            len(set(values)) > 1
            and "currency" not in found
            and (about or not follows)
            and "status" not in title.lower()
        ):
            raise ambiguous(
                "ignore", f"{title!r} may tell curves apart; send each alone, or if it does not add ignore={title}"
            )


def _wanted(table: Table, series: dict[str, dict[int, Tenor]], has_parameters: bool) -> dict[str, dict[int, Tenor]]:
    """Of several series, those that `compounding` asks for. One whose headers name a rate outranks one that does
    not.
    """
    asked, kinds = table.options.compounding, {stem: _stated(stem) for stem in series}
    if len({kind == "par" for kind in kinds.values() if kind}) > 1 or (has_parameters and not asked):
        if asked is None:
            titles = " and ".join(repr(table.headers[min(own)].text[:80]) for own in list(series.values())[:5])
            options = ["continuous", "par", *["svensson"] * has_parameters]
            raise ambiguous(
                "compounding",
                f"{titles} are different kinds of yield: add {' or '.join(f'compounding={each}' for each in options)}",
            )
        series = {
            stem: own for stem, own in series.items() if kinds[stem] and (kinds[stem] == "par") == (asked == "par")
        }
    plain = {stem: own for stem, own in series.items() if stem in ("", "y", "z", *keys(_RATES)) or stem[0] == " "}
    for stem in series.keys() - plain.keys() if plain else ():
        table.passed_over(str(next(iter(series[stem].values()))), min(next(iter(plain.values()))), min(series[stem]))
    if len(series := plain or series) > 1:
        titles = " and ".join(repr(table.headers[min(own)].text[:80]) for own in list(series.values())[:5])
        table.report.warnings.append(
            PricingWarning(
                "merged_series",
                f"headers such as {titles} are read as one curve; series= with a word of theirs picks some",
                "series",
            )
        )
    return series


def _note_kind(table: Table, stated: set[Any]) -> None:
    options, read_as = table.options, table.report.read_as
    if options.convention:
        if options.convention.upper() not in SWAP_CONVENTIONS:
            raise ambiguous("convention", f"give one of {', '.join(SWAP_CONVENTIONS)}")
        if options.compounding:
            raise ambiguous("compounding", "swap rates take their terms from the convention; leave compounding out")
        read_as["convention"] = options.convention.upper()
        return
    given = "par" if (options.compounding, stated) == ("semiannual", {"par"}) else options.compounding
    kinds = (stated - {"zero"}) | ({given} if given else set())
    if len(kinds) > 1 or (given == "par" and "zero" in stated):
        raise ambiguous(
            "compounding", f"the headers stand for {' and '.join(sorted(stated))} yields; leave compounding out"
        )
    if kinds:
        read_as["compounding"] = kinds.pop()
    else:
        advice = "upload it with compounding=, or with convention= if they are swap rates"
        table.report.warnings.append(
            PricingWarning(
                "unknown_compounding",
                f"the file does not say what its yields are; to use them, {advice}",
                "compounding",
            )
        )


def _rows(table: Table, found: dict[str, int], rates: dict[int, Item]) -> "DataFrame":
    dates = Dates(table, [found[name] for name in ("date", "maturity") if name in found])
    shared = dates.of_rows(found)
    if "maturity" in found:
        shared["maturity"] = dates.maturities(found["maturity"])
    elif {} in rates.values():
        with within("tenor"):
            shared["maturity"] = [str(parse_tenor(table.options.tenor or ""))] * len(table.lines)
    shared |= codes(table, found, "currency")
    if "instrument" in found and table.options.convention:
        shared["instrument"] = read_column(table, found["instrument"], one_of(_INSTRUMENTS, "is no deposit or swap"))
    values = Numbers(table, list(rates)).scaled(list(rates), "decimal", "unit")
    frame = melt(
        table,
        shared,
        list(shared),
        [(extra, "rate", column) for extra, column in zip(rates.values(), values, strict=True)],
    )
    frame = within_range(frame, table.report, {"rate": (-0.1999, 0.9999)})
    return without_duplicates(frame, table.report, ("date", "currency", "maturity"))


def _svensson(table: Table, found: dict[str, int]) -> "DataFrame":
    """A date without the second hump has Nelson and Siegel's curve."""
    table.require(found, "beta0", "beta1", "beta2", "tau1", *["tau2"] * ("beta3" in found))
    found = {name: index for name, index in found.items() if name in ("date", "currency", *SVENSSON)}
    table.note_columns(found)
    table.report.read_as.update(layout="Svensson's parameters", compounding="svensson")
    numbers, betas = (
        Numbers(table, [found[name] for name in SVENSSON if name in found]),
        [name for name in SVENSSON[:4] if name in found],
    )
    if not table.options.unit and any(
        isinstance(each, float) and abs(each) >= 1 for each in numbers.plain(found["beta0"])
    ):
        for name in betas:
            table.units[found[name]] = "percent"
    columns = Dates(table, [found["date"]] if "date" in found else []).of_rows(found) | codes(table, found, "currency")
    columns |= zip(betas, numbers.scaled([found[name] for name in betas], "decimal", "unit"), strict=True)
    columns |= {name: numbers.plain(found[name]) for name in SVENSSON[4:] if name in found}
    for row, tau in enumerate(columns.setdefault("tau2", [None] * len(table.lines))):
        hump = columns.setdefault("beta3", [0.0] * len(table.lines))[row]
        if tau in (None, _UNUSED) and hump in (None, 0, _UNUSED / 100):
            columns["beta3"][row], columns["tau2"][row] = 0.0, columns["tau1"][row]
    ranges = (
        {"beta0": (-0.1999, 0.9999), "beta1": (-0.9999, 0.9999)}
        | dict.fromkeys(SVENSSON[2:4], (-99.0, 99.0))
        | dict.fromkeys(SVENSSON[4:], (0.01, 1000.0))
    )
    frame = within_range(complete_rows(table, columns, list(columns)), table.report, ranges)
    return without_duplicates(frame, table.report, ("date", "currency"))
