"""Column headers, whatever their case, spacing and units, and the spellings by which a field's header is known."""

import re
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from pricing_core.conventions.tenors import Tenor
from pricing_core.files import cells
from pricing_core.files.grid import Cell
from pricing_core.files.options import MAX_NAME_LENGTH, Unit

# For each field, the header keys that stand for it, as one text such as "notional nominal > amount". A ">" divides
# the keys into ranks. Keys of one rank mean the same, so a file must not have two of them that disagree. A key of a
# later rank means something looser, and is read only if the file has none of an earlier rank.
Spellings = Mapping[str, str]

_MAX_HEADER_LENGTH = 300
_UNIT_OF_WORD: dict[str, Unit] = {
    **dict.fromkeys(("bp", "bps", "basispoints"), "bp"),
    **dict.fromkeys(("%", "pct", "percent", "percentperyear", "%pa", "pcpa"), "percent"),
    **dict.fromkeys(("decimal", "decimals"), "decimal"),
}
_UNIT = re.compile(r"(?:\bin )?(?<![a-z])(bps?|basis points|pct|percent|decimals?)(?![a-z])|(?:\bin )?(%)")
# The place before the unit in "SpreadBps".
_BEFORE_CAMEL_CASE_UNIT = re.compile(r"(?<=[a-z])(?=Bps?$|Pct$)")
_NUMBER_WORDS = {
    "one": 1,
    "two": 2,
    "three": 3,
    "four": 4,
    "five": 5,
    "six": 6,
    "seven": 7,
    "eight": 8,
    "nine": 9,
    "ten": 10,
    "twelve": 12,
    "fifteen": 15,
    "twenty": 20,
    "thirty": 30,
}
# 1Y6M; or 5Y, 2-year and "five years"; or Y5.
_TENOR = re.compile(
    rf"(?:\d+y ?\d+m|(?:\d+(?:[.,]\d+)?|\b(?:{'|'.join(_NUMBER_WORDS)}))[- ]?"
    r"(?:years?|yrs?|y|months?|mths?|mos?|m|weeks?|wks?|w)|\b(?:y|yr|year) ?\d\d?\b)(?![a-z])",
    re.IGNORECASE,
)
# Such as 5Y5Y, the five-year rate in five years.
_FORWARD_TENOR = re.compile(r"\d[ym] ?x? ?\d+y\b")
_VENDOR_FIELD_PREFIXES = ("px", "last", "yld", "close", "bid", "ask", "mid")


class Header(NamedTuple):
    """A column's header, taken apart.

    For the `text` "CDS Spread 5Y (bp)", the `unit` is "bp" and the `tenor` is 5Y. The `key` is "cdsspread5y": the text
    in lower case, without its unit, spaces and punctuation. The `stem` is "cdsspread": the key without the tenor.
    """

    text: str
    key: str
    unit: Unit | None
    tenor: Tenor | None
    stem: str


@cache
def ranks(spellings: str) -> list[list[str]]:
    """Return the header keys in one field's spellings, rank by rank."""
    return [rank.split() for rank in spellings.split(">")]


@cache
def keys(spellings: str) -> frozenset[str]:
    """Return all the header keys in one field's spellings."""
    return frozenset(spellings.split()) - {">"}


def read_header(cell: Cell) -> Header:
    """Take a header apart. Of several tenors the last one counts, as in "3M CO 5Y"."""
    written = cells.text(cell)[:_MAX_HEADER_LENGTH]
    words = cells.plain(_BEFORE_CAMEL_CASE_UNIT.sub(" ", written))
    words = words.replace("_", " ").replace("-", " ")
    unit = _first_unit(words)
    words = _UNIT.sub(" ", words)
    tenors = _TENOR.findall(words)
    tenor = _parse_tenor(tenors[-1]) if tenors else None
    stem = "forward" if _FORWARD_TENOR.search(words) else _letters_and_digits(_remove_tenor(words, tenor))
    return Header(written, _letters_and_digits(words), unit, tenor, stem)


def unit_in(cell: Cell) -> Unit | None:
    """Return the unit in a cell that says nothing else, such as "(in %)"."""
    return _UNIT_OF_WORD.get(re.sub(r"^in|[^a-z%]", "", cells.plain(cell)))


def without_tenor(header: Header) -> str:
    """Return the name in a header: "IBM" for "IBM 5Y"."""
    words = _remove_tenor(header.text.replace("_", " "), header.tenor)
    return " ".join(words.split())[:MAX_NAME_LENGTH]


def is_vendor_field(header: Header) -> bool:
    """Whether a header names a data vendor's field, such as PX_LAST or Bid, and not what is quoted."""
    return header.key.startswith(_VENDOR_FIELD_PREFIXES)


def _letters_and_digits(words: str) -> str:
    return re.sub(r"[\W_]+", "", words)


def _first_unit(words: str) -> Unit | None:
    match = _UNIT.search(words)
    if match is None:
        return None
    return _UNIT_OF_WORD[(match[1] or match[2]).replace(" ", "")]


def _parse_tenor(written: str) -> Tenor | None:
    written = re.sub(r"^(?:y|yr|year) ?(\d+)$", r"\1y", written.lower())
    for word, count in _NUMBER_WORDS.items():
        if written.startswith(word):
            written = f"{count}{written.removeprefix(word)}"
    try:
        return cells.tenor_in(written)
    except ValueError:
        return None


def _remove_tenor(words: str, tenor: Tenor | None) -> str:
    if tenor is None:
        return words
    return _TENOR.sub(lambda match: " " if _parse_tenor(match[0]) == tenor else match[0], words)
