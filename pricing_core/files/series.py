"""The columns of a table that has one for each tenor."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

from pricing_core.conventions.tenors import Tenor
from pricing_core.files.errors import ambiguous
from pricing_core.files.headers import Header
from pricing_core.files.records import Item
from pricing_core.files.table import Table

# Beside these, a price is the day's close and not one of several series.
_DAYS_RANGE = frozenset(["open", "high", "low", "pxopen", "pxhigh", "pxlow"])
CLOSE = "close last lastprice pxlast price"


def has_days_range(table: Table) -> bool:
    return len(_DAYS_RANGE & {header.key for header in table.headers}) > 1


def by_stem(table: Table, tenor_of: Callable[[Header], tuple[str, Tenor] | None]) -> dict[str, dict[int, Tenor]]:
    """The columns of numbers that have a tenor, by what else their headers say. The option `series` narrows them."""
    found: dict[str, dict[int, Tenor]] = defaultdict(dict)
    wanted = (table.options.series or "").lower()
    for index, header in enumerate(table.headers):
        if (pair := tenor_of(header)) and wanted in header.text.lower() and table.kind(index) != "date":
            found[pair[0]][index] = pair[1]
    if wanted and not found:
        raise ambiguous(
            "series", f"no column of a tenor has {table.options.series!r} in its header; they are {table.titles}"
        )
    return {stem: own for stem, own in found.items() if any(table.kind(index) == "number" for index in own)}


def one_series(table: Table, series: Mapping[str, Mapping[int, Tenor]], chosen: Mapping[int, Tenor]) -> dict[int, Item]:
    """All these columns, shortest first, each with its maturity. Those `chosen` by option replace any of their
    tenor.
    """
    tenors = {index: tenor for own in series.values() for index, tenor in own.items() if tenor not in chosen.values()}
    tenors |= chosen
    twice = next((tenor for tenor, count in Counter(tenors.values()).items() if count > 1), None)
    if twice is not None:
        places = [index for index, tenor in tenors.items() if tenor == twice][:5]
        titles = " and ".join(repr(table.headers[index].text[:80]) for index in places)
        options = [f"series={word}" for word in _telling_words(table, series)]
        options += [f"column={twice}:{table.title(index)}" for index in places]
        raise ambiguous("column", f"{titles} could each be the {twice} quote: add {' or '.join(options)}")
    return {index: {"maturity": str(tenors[index])} for index in sorted(tenors, key=lambda index: tenors[index].years)}


def _telling_words(table: Table, series: Mapping[str, Mapping[int, Tenor]]) -> list[str]:
    """For each of several series, a word that all of its headers have and no other's."""
    texts = [[table.headers[index].text.lower() for index in own] for own in series.values()]
    found = []
    for own in texts[:5] if len(texts) > 1 else ():
        others = [text for each in texts if each is not own for text in each]
        words = "".join(letter if letter.isalpha() else " " for letter in own[0]).split()
        telling = [
            word for word in words if all(word in text for text in own) and not any(word in text for text in others)
        ]
        found += sorted(telling, key=len)[-1:]
    return found


def chosen_tenors(chosen: Mapping[str | Tenor, int]) -> dict[int, Tenor]:
    return {index: key for key, index in chosen.items() if isinstance(key, Tenor)}
