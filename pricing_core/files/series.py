"""The columns of a wide table, which has a column for each tenor.

A *series* here is a set of columns whose headers differ only in their tenor, such as "Spread 1Y" and "Spread 5Y".
What the headers share is the series' *stem*. A file may have several series, of which one curve is read.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

from pricing_core.conventions.tenors import Tenor
from pricing_core.files.errors import ambiguous
from pricing_core.files.headers import Header
from pricing_core.files.table import Table

# The tenor of each column, by the column's index.
Series = dict[int, Tenor]
# By a column's index, the fields that its header gives to each of its values, such as {"maturity": "5Y"}.
HeaderFields = dict[int, dict[str, str]]

# The spellings of a day's closing value, in a table that also has its open, high and low.
CLOSE_SPELLINGS = "close last lastprice pxlast price"
_OPEN_HIGH_LOW_KEYS = frozenset(["open", "high", "low", "pxopen", "pxhigh", "pxlow"])
MAX_SERIES_LISTED = 5


class SeriesHeader(NamedTuple):
    """What a header says of its column: the stem of its series, and its tenor."""

    stem: str
    tenor: Tenor


def has_open_high_low(table: Table) -> bool:
    """Whether a table has a day's range. Beside that, a price is the day's close, and not one of several series."""
    return len(_OPEN_HIGH_LOW_KEYS & {header.key for header in table.headers}) > 1


def find_series(table: Table, parse_header: Callable[[Header], SeriesHeader | None]) -> dict[str, Series]:
    """Return each series of numbers by its stem. The option `series` keeps only the headers that have its text."""
    all_series: dict[str, Series] = defaultdict(dict)
    wanted_text = (table.options.series or "").lower()
    for index, header in enumerate(table.headers):
        parsed = parse_header(header)
        if parsed and wanted_text in header.text.lower() and table.kind(index) != "date":
            all_series[parsed.stem][index] = parsed.tenor
    if wanted_text and not all_series:
        cause = f"no column of a tenor has {table.options.series!r} in its header"
        raise ambiguous("series", f"{cause}; they are {table.listed_headers()}")
    return {stem: series for stem, series in all_series.items() if "number" in map(table.kind, series)}


def chosen_tenors(chosen: Mapping[str | Tenor, int]) -> Series:
    """Return those of the columns chosen by the option `column` that it gives a tenor, as in "5Y:Header"."""
    return {index: key for key, index in chosen.items() if isinstance(key, Tenor)}


def as_one_curve(table: Table, all_series: Mapping[str, Series], chosen: Series) -> HeaderFields:
    """Return the columns of all these series with their maturities, shortest first. No tenor may come twice.

    A column that is `chosen` by the option `column` replaces any other of its tenor.
    """
    tenors = {
        index: tenor
        for series in all_series.values()
        for index, tenor in series.items()
        if tenor not in chosen.values()
    }
    tenors |= chosen
    check_one_column_a_tenor(table, all_series, tenors)
    return {index: {"maturity": str(tenors[index])} for index in sorted(tenors, key=lambda index: tenors[index].years)}


def check_one_column_a_tenor(table: Table, all_series: Mapping[str, Series], tenors: Series) -> None:
    """Raise an error if two of the columns `tenors` share a tenor. It offers ways to choose among `all_series`."""
    repeated = next((tenor for tenor, count in Counter(tenors.values()).items() if count > 1), None)
    if repeated is None:
        return
    indices = [index for index, tenor in tenors.items() if tenor == repeated][:MAX_SERIES_LISTED]
    headers = " and ".join(map(table.quoted_header, indices))
    options = [f"series={word}" for word in _distinguishing_words(table, all_series)]
    options += [f"column={repeated}:{table.title(index)}" for index in indices]
    raise ambiguous("column", f"{headers} could each be the {repeated} quote: add {' or '.join(options)}")


def _distinguishing_words(table: Table, all_series: Mapping[str, Series]) -> list[str]:
    """For each of several series, return the longest word that all of its headers have and no other header has."""
    if len(all_series) < 2:
        return []
    texts = {stem: [table.headers[index].text.lower() for index in series] for stem, series in all_series.items()}
    distinguishing = []
    for stem in list(texts)[:MAX_SERIES_LISTED]:
        other_texts = [text for other_stem in texts if other_stem != stem for text in texts[other_stem]]
        words = "".join(letter if letter.isalpha() else " " for letter in texts[stem][0]).split()
        shared = [word for word in words if all(word in text for text in texts[stem])]
        unique = [word for word in shared if not any(word in text for text in other_texts)]
        if unique:
            distinguishing.append(sorted(unique, key=len)[-1])
    return distinguishing
