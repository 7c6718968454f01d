"""Markit's daily rate-curve XML, which states its own conventions."""

from datetime import date
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from pricing_core.conventions.calendars import HolidayList, cds_calendar
from pricing_core.conventions.day_counts import DayCount
from pricing_core.files.errors import ambiguous, unreadable
from pricing_core.files.grid import Source
from pricing_core.files.markup import parse_xml
from pricing_core.files.options import ReadOptions
from pricing_core.files.report import Report
from pricing_core.rates.swaps import SWAP_CONVENTIONS

if TYPE_CHECKING:
    from polars import DataFrame

_MAX_BYTES = 1_000_000
_SECTIONS = {"deposits": "deposit", "swaps": "swap", "ois": "swap"}
_DAY_COUNTS = {"ACT/360": DayCount.ACT_360, "30/360": DayCount.THIRTY_360}
_DAY_COUNTS |= dict.fromkeys(("ACT/365", "ACT/365F", "ACT/ACT"), DayCount.ACT_ACT_ISDA)
_MONTHS = {"3M": 3, "6M": 6, "12M": 12, "1Y": 12}


def _text(parent: Element, tag: str) -> str:
    text = (parent.findtext(f"{{*}}{tag}") or "").strip()
    if not text:
        raise unreadable(f"<{tag}> is missing or empty; expected Markit's <interestRateCurve> file")
    return text[:40]


def is_markit_rates(content: bytes) -> bool:
    return b"interestratecurve" in content[:2000].lower()


def read_markit_rates(content: Source, options: ReadOptions, report: Report) -> "DataFrame":
    """The quotes. The rest of the discount curve goes into `read_as`."""
    import polars as pl

    assert isinstance(content, bytes)
    if len(content) > _MAX_BYTES:
        raise unreadable("the file is over 1 MB, which no rate curve is; expected Markit's <interestRateCurve> file")
    if b"<" not in content[:200]:
        raise ambiguous(
            "kind", "this is no XML; for a table of swap rates add convention=USD-SOFR or another, or use kind=yields"
        )
    root = _curve(parse_xml(content.strip() if content.lstrip().startswith(b"<?xml") else content), options.currency)
    sections = {tag: section for tag in _SECTIONS if (section := root.find(f"{{*}}{tag}")) is not None}
    currency, items = _text(root, "currency"), []
    if _text(root, "baddayconvention") != "M":
        raise unreadable("<baddayconvention> must be M: swap curves move their dates by modified following")
    for tag, section in sections.items():
        for point in section.iterfind("{*}curvepoint"):
            rate = _text(point, "parrate")
            try:
                items.append({"instrument": _SECTIONS[tag], "tenor": _text(point, "tenor"), "rate": float(rate)})
            except ValueError as error:
                raise unreadable(f"a <curvepoint> with the rate {rate!r} cannot be read: {error}") from None
    spots = {_text(section, "spotdate") for section in sections.values()}
    if len(spots) != 1:
        raise unreadable("expected <deposits>, <swaps> or <ois>, all with one <spotdate>")
    calendars = {(each.text or "").strip().upper() for each in root.iterfind(".//{*}calendar")} - {"NONE", ""}
    if unknown := calendars - set(HolidayList):
        raise unreadable(f"the calendar {min(unknown)[:20]} is neither NYM nor TYO; send the curve with its `holidays`")
    curve = {"type": "swap_curve", "convention": _convention(currency, sections), "spot_date": spots.pop()}
    day = _text(root, "effectiveasof")
    # TYO is yen's default.
    closed = None if (currency, calendars) == ("JPY", {"TYO"}) else _holidays(day, calendars)
    report.read_as.update(
        format="xml", valuation_date=day, discount_curve=curve | ({} if closed is None else {"holidays": closed})
    )
    return pl.DataFrame(items)


def _curve(root: Element, currency: str | None) -> Element:
    """The curve may stand inside other elements."""
    curves = [each for each in root.iter() if each.tag.rpartition("}")[2].lower() == "interestratecurve"] or [root]
    currencies = [_text(each, "currency") for each in curves]
    wanted = [each for each, own in zip(curves, currencies, strict=True) if currency in (None, own)]
    if len(wanted) != 1:
        options = " or ".join(f"currency={each}" for each in dict.fromkeys(currencies[:20]))
        raise ambiguous(
            "currency", f"the file has curves in {', '.join(currencies[:20])}, and one is read: add {options}"
        )
    return wanted[0]


def _holidays(valuation_date: str, calendars: set[str]) -> list[str]:
    try:
        day = date.fromisoformat(valuation_date)
    except ValueError:
        raise unreadable(f"<effectiveasof> is {valuation_date!r}; expected a date as YYYY-MM-DD") from None
    closed = cds_calendar(day, map(HolidayList, calendars)).holidays
    return sorted(str(each) for each in closed if 0 <= each.year - day.year <= 61)


def _convention(currency: str, sections: dict[str, Element]) -> str:
    swaps, deposits = sections.get("swaps", sections.get("ois")), sections.get("deposits")
    names = [name for name in SWAP_CONVENTIONS if name.startswith(f"{currency}-")]
    if swaps is not None:
        fixed = (
            _MONTHS.get(_text(swaps, "fixedpaymentfrequency")),
            _DAY_COUNTS.get(_text(swaps, "fixeddaycountconvention")),
        )
        names = [name for name in names if SWAP_CONVENTIONS[name][2:] == fixed]
    if deposits is not None:
        day_count = _DAY_COUNTS.get(_text(deposits, "daycountconvention"))
        names = [name for name in names if SWAP_CONVENTIONS[name].deposit_day_count == day_count]
    if not names:
        raise unreadable(f"the file's {currency} conventions are none of {', '.join(SWAP_CONVENTIONS)}")
    # Each currency's overnight rate comes first.
    return names[0] if "ois" in sections else names[-1]
