"""Markit's daily rate-curve XML, which states its own conventions.

Its <interestRateCurve> has sections of deposits and swaps, or of overnight swaps. Each section has a spot date, its
conventions, and a <curvepoint> for each tenor.
"""

from datetime import date
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element

from pricing_core.conventions.calendars import HolidayList, cds_calendar
from pricing_core.conventions.day_counts import DayCount
from pricing_core.files.errors import ambiguous, unreadable
from pricing_core.files.grid import Source
from pricing_core.files.markup import parse_xml
from pricing_core.files.options import ReadOptions
from pricing_core.files.records import Item
from pricing_core.files.report import Report
from pricing_core.rates.swaps import SWAP_CONVENTIONS

if TYPE_CHECKING:
    from polars import DataFrame

_CURVE_TAG = "interestratecurve"
_MAX_BYTES = 1_000_000
_MAX_TEXT_LENGTH = 40
_MAX_CURRENCIES_LISTED = 20
# The years of holidays to list: enough for the longest swap.
_HOLIDAY_YEARS = 61
_INSTRUMENT_OF_SECTION = {"deposits": "deposit", "swaps": "swap", "ois": "swap"}
_DAY_COUNTS = {
    "ACT/360": DayCount.ACT_360,
    "30/360": DayCount.THIRTY_360,
    **dict.fromkeys(("ACT/365", "ACT/365F", "ACT/ACT"), DayCount.ACT_ACT_ISDA),
}
_MONTHS_OF_FREQUENCY = {"3M": 3, "6M": 6, "12M": 12, "1Y": 12}


def is_markit_rates(content: bytes) -> bool:
    """Whether an unpacked file has the curve's tag near its start."""
    return _CURVE_TAG.encode() in content[:2000].lower()


def read_markit_rates(source: Source, options: ReadOptions, report: Report) -> "DataFrame":
    """Return the quotes, with rates as decimals.

    The rest of the curve goes into `report.read_as`: its `valuation_date`, and as `discount_curve` its convention,
    spot date and holidays.
    """
    import polars as pl

    curve = _only_curve(_parse(source), options.currency)
    currency = _text(curve, "currency")
    if _text(curve, "baddayconvention") != "M":
        raise unreadable("<baddayconvention> must be M: swap curves move their dates by modified following")
    sections = _sections(curve)
    quotes = _quotes(sections)
    spot_date = _spot_date(sections)
    calendars = _calendars(curve)
    terms: dict[str, Any] = {
        "type": "swap_curve",
        "convention": _convention(currency, sections),
        "spot_date": spot_date,
    }
    valuation_date = _text(curve, "effectiveasof")
    # TYO is the default calendar of a yen curve.
    if currency != "JPY" or calendars != {"TYO"}:
        terms["holidays"] = _holidays(valuation_date, calendars)
    report.read_as.update(format="xml", valuation_date=valuation_date, discount_curve=terms)
    return pl.DataFrame(quotes)


def _parse(source: Source) -> Element:
    if isinstance(source, bytes) and len(source) > _MAX_BYTES:
        raise unreadable("the file is over 1 MB, which no rate curve is; expected Markit's <interestRateCurve> file")
    if not isinstance(source, bytes) or b"<" not in source[:200]:
        advice = "for a table of swap rates add convention=USD-SOFR or another, or use kind=yields"
        raise ambiguous("kind", f"this is no XML; {advice}")
    # XML allows no white space before its declaration.
    has_declaration = source.lstrip().startswith(b"<?xml")
    return parse_xml(source.strip() if has_declaration else source)


def _text(parent: Element, tag: str) -> str:
    """Return the text of a child that must be there, in any namespace."""
    text = (parent.findtext(f"{{*}}{tag}") or "").strip()
    if not text:
        raise unreadable(f"<{tag}> is missing or empty; expected Markit's <interestRateCurve> file")
    return text[:_MAX_TEXT_LENGTH]


def _only_curve(root: Element, wanted_currency: str | None) -> Element:
    """The curve may stand inside other elements, and beside curves of other currencies."""
    curves = [element for element in root.iter() if element.tag.rpartition("}")[2].lower() == _CURVE_TAG] or [root]
    currencies = [_text(curve, "currency") for curve in curves]
    wanted = [curve for curve, currency in zip(curves, currencies, strict=True) if wanted_currency in (None, currency)]
    if len(wanted) != 1:
        shown = currencies[:_MAX_CURRENCIES_LISTED]
        options = " or ".join(f"currency={currency}" for currency in dict.fromkeys(shown))
        raise ambiguous("currency", f"the file has curves in {', '.join(shown)}, and one is read: add {options}")
    return wanted[0]


def _sections(curve: Element) -> dict[str, Element]:
    sections = {tag: curve.find(f"{{*}}{tag}") for tag in _INSTRUMENT_OF_SECTION}
    return {tag: section for tag, section in sections.items() if section is not None}


def _quotes(sections: dict[str, Element]) -> list[Item]:
    quotes = []
    for tag, section in sections.items():
        instrument = _INSTRUMENT_OF_SECTION[tag]
        for point in section.iterfind("{*}curvepoint"):
            rate = _text(point, "parrate")
            try:
                quotes.append({"instrument": instrument, "tenor": _text(point, "tenor"), "rate": float(rate)})
            except ValueError as error:
                raise unreadable(f"a <curvepoint> with the rate {rate!r} cannot be read: {error}") from None
    return quotes


def _spot_date(sections: dict[str, Element]) -> str:
    spot_dates = {_text(section, "spotdate") for section in sections.values()}
    if len(spot_dates) != 1:
        raise unreadable("expected <deposits>, <swaps> or <ois>, all with one <spotdate>")
    return spot_dates.pop()


def _calendars(curve: Element) -> set[str]:
    calendars = {(element.text or "").strip().upper() for element in curve.iterfind(".//{*}calendar")} - {"NONE", ""}
    if unknown := calendars - set(HolidayList):
        raise unreadable(f"the calendar {min(unknown)[:20]} is neither NYM nor TYO; send the curve with its `holidays`")
    return calendars


def _holidays(valuation_date: str, calendars: set[str]) -> list[str]:
    try:
        day = date.fromisoformat(valuation_date)
    except ValueError:
        raise unreadable(f"<effectiveasof> is {valuation_date!r}; expected a date as YYYY-MM-DD") from None
    holidays = cds_calendar(day, map(HolidayList, calendars)).holidays
    return sorted(str(holiday) for holiday in holidays if 0 <= holiday.year - day.year <= _HOLIDAY_YEARS)


def _convention(currency: str, sections: dict[str, Element]) -> str:
    """Return the name of the known swap convention that has the file's frequency and day counts."""
    names = [name for name in SWAP_CONVENTIONS if name.startswith(f"{currency}-")]
    swaps = sections.get("swaps", sections.get("ois"))
    if swaps is not None:
        months = _MONTHS_OF_FREQUENCY.get(_text(swaps, "fixedpaymentfrequency"))
        day_count = _DAY_COUNTS.get(_text(swaps, "fixeddaycountconvention"))
        names = [name for name in names if SWAP_CONVENTIONS[name].fixed_months == months]
        names = [name for name in names if SWAP_CONVENTIONS[name].fixed_day_count == day_count]
    if "deposits" in sections:
        day_count = _DAY_COUNTS.get(_text(sections["deposits"], "daycountconvention"))
        names = [name for name in names if SWAP_CONVENTIONS[name].deposit_day_count == day_count]
    if not names:
        raise unreadable(f"the file's {currency} conventions are none of {', '.join(SWAP_CONVENTIONS)}")
    # Each currency's overnight rate comes first.
    return names[0] if "ois" in sections else names[-1]
