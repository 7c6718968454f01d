"""Column headers, whatever their case, spacing and units."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from app.files import cells
from app.files.options import Unit
from pricing_core.conventions.tenors import Tenor

UNIT_WORDS: dict[str, Unit] = {
    **dict.fromkeys(("bp", "bps", "basispoints"), "bp"),
    **dict.fromkeys(("%", "pct", "percent", "percentperyear", "%pa"), "percent"),
    **dict.fromkeys(("decimal", "decimals"), "decimal"),
}
_UNIT = re.compile(r"(?:\bin )?(?<![a-z])(bps?|basis points|pct|percent|decimals?)(?![a-z])|(?:\bin )?(%)")
_TENOR = re.compile(r"(\d+(?:\.\d+)?) ?(years?|yrs?|y|months?|mths?|mos?|m|weeks?|wks?|w)(?![a-z])")

# For each field, its spellings with no spaces. An earlier one wins over a later one in the same file.
Spellings = Mapping[str, Sequence[str]]


class Header(NamedTuple):
    """`key` is the header in lower case with no unit or punctuation. `stem` is that less any `tenor`."""

    text: str
    key: str
    unit: Unit | None
    tenor: Tenor | None
    stem: str


def _squeezed(words: str) -> str:
    return re.sub(r"[\W_]+", "", words)


def read_header(cell: Any) -> Header:
    written = cells.text(cell)[:300]
    words = cells.plain(re.sub(r"(?<=[a-z])(?=Bps?$|Pct$)", " ", written))
    words = re.sub(r"[_-]", " ", words)
    unit = _UNIT.search(words)
    words = _UNIT.sub(" ", words)
    match = _TENOR.search(words)
    try:
        tenor = cells.tenor(match[0]) if match else None
    except ValueError:
        tenor = None
    stem = _squeezed(_TENOR.sub(" ", words, 1) if tenor else words)
    return Header(
        written,
        _squeezed(words),
        UNIT_WORDS[_squeezed(unit[0].removeprefix("in ")) or "%"] if unit else None,
        tenor,
        stem,
    )


def unit_in(cell: Any) -> Unit | None:
    """The unit, if that is all a cell says."""
    return UNIT_WORDS.get(re.sub(r"^in|[^a-z%]", "", cells.plain(cell)))


def without_tenor(header: Header) -> str:
    """IBM, of the header IBM 5Y."""
    return " ".join(re.sub(_TENOR.pattern, " ", header.text.replace("_", " "), count=1, flags=re.IGNORECASE).split())[
        :200
    ]
