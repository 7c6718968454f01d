"""Markit's daily rate-curve XML, which states its own conventions."""

from xml.etree.ElementTree import Element

from app.files.markup import parse_xml
from app.files.options import ReadOptions, Report, unreadable
from app.files.records import Item
from pricing_core.conventions.day_counts import DayCount
from pricing_core.rates.swaps import SWAP_CONVENTIONS

_MOST_BYTES = 1_000_000
_SECTIONS = {"deposits": "deposit", "swaps": "swap", "ois": "swap"}
_DAY_COUNTS = {"ACT/360": DayCount.ACT_360, "ACT/365": DayCount.ACT_ACT_ISDA, "30/360": DayCount.THIRTY_360}
_MONTHS = {"3M": 3, "6M": 6, "12M": 12, "1Y": 12}


def _text(parent: Element, tag: str) -> str:
    text = (parent.findtext(f"{{*}}{tag}") or "").strip()
    if not text:
        raise unreadable(f"<{tag}> is missing or empty; expected Markit's <interestRateCurve> file")
    return text[:40]


def read_markit_rates(content: bytes, options: ReadOptions, report: Report) -> list[Item]:
    """The quotes. The rest of the discount curve goes into `read_as`."""
    if len(content) > _MOST_BYTES:
        raise unreadable("the file is over 1 MB, which no rate curve is; expected Markit's <interestRateCurve> file")
    root = parse_xml(content.strip() if content.lstrip().startswith(b"<?xml") else content)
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
    if calendars - ({"TYO"} if currency == "JPY" else set()):
        raise unreadable("the only calendar that a swap curve takes is TYO, for yen; send the curve with `holidays`")
    curve = {"type": "swap_curve", "convention": _convention(currency, sections), "spot_date": spots.pop()}
    report.read_as.update(
        format="xml",
        valuation_date=_text(root, "effectiveasof"),
        discount_curve=curve if calendars else curve | {"holidays": []},
    )
    return items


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
    return names[-1]
