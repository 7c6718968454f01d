"""Column headers, whatever their case, spacing and units."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from pricing_core.conventions.tenors import Tenor
from pricing_core.files import cells
from pricing_core.files.options import Unit

UNIT_WORDS: dict[str, Unit] = {
    **dict.fromkeys(("bp", "bps", "basispoints"), "bp"),
    **dict.fromkeys(("%", "pct", "percent", "percentperyear", "%pa", "pcpa"), "percent"),
    **dict.fromkeys(("decimal", "decimals"), "decimal"),
}
_UNIT = re.compile(r"(?:\bin )?(?<![a-z])(bps?|basis points|pct|percent|decimals?)(?![a-z])|(?:\bin )?(%)")
_COUNTS = dict(enumerate(("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"), 1))
_COUNTS |= {12: "twelve", 15: "fifteen", 20: "twenty", 30: "thirty"}
_TENOR = re.compile(
    rf"(?:\d+y ?\d+m|(?:\d+(?:[.,]\d+)?|\b(?:{'|'.join(_COUNTS.values())}))[- ]?"
    r"(?:years?|yrs?|y|months?|mths?|mos?|m|weeks?|wks?|w)|\b(?:y|yr|year) ?\d\d?\b)(?![a-z])",
    re.IGNORECASE,
)

# For each field, its spellings with no spaces in them. Those between two ">" mean the same, so a file must not have
# two that disagree. Those after a ">" mean something looser, and give way.
Spellings = Mapping[str, str]


@cache
def ranks(spellings: str) -> list[list[str]]:
    return [rank.split() for rank in spellings.split(">")]


@cache
def keys(spellings: str) -> frozenset[str]:
    return frozenset(spellings.split()) - {">"}


class Header(NamedTuple):
    """`key` is the header in lower case with no unit or punctuation. `stem` is that less any `tenor`."""

    text: str
    key: str
    unit: Unit | None
    tenor: Tenor | None
    stem: str


def _squeezed(words: str) -> str:
    return re.sub(r"[\W_]+", "", words)


def _tenor(written: str) -> Tenor | None:
    written = re.sub(r"^(?:y|yr|year) ?(\d+)$", r"\1y", written.lower())
    for count, word in _COUNTS.items():
        written = re.sub(rf"^{word}", str(count), written)
    with suppress(ValueError):
        return cells.tenor(written)
    return None


def read_header(cell: Any) -> Header:
    """Of several tenors the last counts, as in 3M CO 5Y."""
    written = cells.text(cell)[:300]
    words = cells.plain(re.sub(r"(?<=[a-z])(?=Bps?$|Pct$)", " ", written))
    words = re.sub(r"[_-]", " ", words)
    unit = _UNIT.search(words)
    words = _UNIT.sub(" ", words)
    tenor = _tenor(found[-1]) if (found := _TENOR.findall(words)) else None
    # 5Y5Y is a forward.
    stem = "forward" if re.search(r"\d[ym] ?x? ?\d+y\b", words) else _squeezed(_without(words, tenor))
    return Header(
        written,
        _squeezed(words),
        UNIT_WORDS[_squeezed(unit[0].removeprefix("in ")) or "%"] if unit else None,
        tenor,
        stem,
    )


def _without(words: str, tenor: Tenor | None) -> str:
    return _TENOR.sub(lambda match: " " if _tenor(match[0]) == tenor else match[0], words) if tenor else words


def unit_in(cell: Any) -> Unit | None:
    """The unit, if that is all a cell says."""
    return UNIT_WORDS.get(re.sub(r"^in|[^a-z%]", "", cells.plain(cell)))


def without_tenor(header: Header) -> str:
    """IBM, of the header IBM 5Y."""
    return " ".join(_without(header.text.replace("_", " "), header.tenor).split())[:200]


def is_vendor_field(header: Header) -> bool:
    return header.key.startswith(("px", "last", "yld", "close", "bid", "ask", "mid"))
