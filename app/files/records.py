"""From columns to the rows of a dataset, with each one left out accounted for."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from app.files import cells
from app.files.columns import Bad, read_column
from app.files.headers import Header, Spellings
from app.files.options import Report, ambiguous
from app.files.table import Score, Table
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError

Item = dict[str, Any]
Lined = tuple[int, Item]
# Each takes most of a kilobyte while the file is read.
MOST_QUOTES = 3_000_000
DATE = (
    *("date", "valuationdate", "asofdate", "asof", "businessdate", "cobdate", "cob", "quotedate", "pricedate"),
    *(
        "pricingdate",
        "closedate",
        "curvedate",
        "timeperiod",
        "observationdate",
        "tradedate",
        "valuedate",
        "dates",
        "datum",
    ),
)
MATURITY = (
    "tenor",
    "maturity",
    "maturitydate",
    "term",
    "tenoryears",
    "maturityyears",
    "years",
    "tenormonths",
    "maturitymonths",
    "months",
)
# With the name, these tell one curve of an issuer from another.
QUALIFIERS: Spellings = {
    "seniority": ("seniority", "tier", "rank", "debttype"),
    "currency": ("currency", "ccy", "curr"),
    "clause": ("clause", "docclause", "restructuring", "restructuringclause"),
}


_SENIORITIES = {
    **dict.fromkeys(("SENIOR", "SNR", "SR", "SENIOR UNSECURED"), "SNRFOR"),
    **dict.fromkeys(("SUB", "SUBORDINATED"), "SUBLT2"),
}


def standard_code(code: str) -> str:
    """Markit's code for a seniority written as a word. Any other code stays."""
    return _SENIORITIES.get(code, code)


def count_known(spellings: Spellings, also: Callable[[Header], object] = lambda _: False) -> Score:
    keys = {key for each in spellings.values() for key in each}
    return lambda headers: sum(header.key in keys or bool(also(header)) for header in headers)


def labels(table: Table, found: Mapping[str, int], *fields: str) -> dict[str, list[Any]]:
    """Names, as written. Two that differ only in case or punctuation get a warning."""
    columns = {
        field: read_column(table, found[field], cells.label, keep_marks=True) for field in fields if field in found
    }
    for field, column in columns.items():
        seen: dict[str, str] = {}
        for name in dict.fromkeys(name for name in column if isinstance(name, str)):
            first = seen.setdefault(cells.plain(name).rstrip("."), name)
            if first != name and len(table.report.warnings) < 20:
                table.report.warnings.append(f"{field} {first!r} and {name!r} are spelt differently, and kept apart")
    return columns


def codes(table: Table, found: Mapping[str, int], *fields: str) -> dict[str, list[Any]]:
    """Codes such as currencies, in capitals."""

    def parse(cell: Any) -> str:
        return cells.label(cells.plain(cell).upper().rstrip("."))

    return {field: read_column(table, found[field], parse) for field in fields if field in found}


def one_of(words: Mapping[str, Any], advice: str) -> Callable[[Any], Any]:
    def parse(cell: Any) -> Any:
        word = cells.plain(cell).rstrip(".")
        if word not in words:
            raise ValueError(advice)
        return words[word]

    return parse


def complete_rows(
    table: Table, columns: Mapping[str, Sequence[Any]], required: Sequence[str]
) -> Iterator[tuple[int, Lined]]:
    """The position, line and item of each row that has the required fields and no unreadable cell."""
    for position, row in enumerate(table.rows):
        item = {field: column[position] for field, column in columns.items() if column[position] is not None}
        reason = next((value.reason for value in item.values() if isinstance(value, Bad)), None)
        reason = reason or next((f"{field} is missing" for field in required if field not in item), None)
        if reason:
            table.report.skip(row.line, reason)
        else:
            yield position, (row.line, item)


def melt(
    table: Table,
    shared: Mapping[str, Sequence[Any]],
    required: Sequence[str],
    columns: Sequence[tuple[Item, str, Sequence[Any]]],
) -> Iterator[Lined]:
    """One item for each value of a wide table. A column is the fields that its header gives, a field, and values."""
    if sum(len(values) - values.count(None) for _, _, values in columns) > MOST_QUOTES:
        raise InputError(
            f"the file has more than the limit of {MOST_QUOTES:,} quotes; split it", "file", "limit_exceeded"
        )
    for position, (line, item) in complete_rows(table, shared, required):
        values = [(extra, field, column[position]) for extra, field, column in columns if column[position] is not None]
        if not values:
            table.report.skip(line, f"{columns[0][1]} is missing")
        for extra, field, value in values:
            if isinstance(value, Bad):
                table.report.skip(line, value.reason)
            else:
                yield line, {**item, **extra, field: value}


def within_range(items: Iterator[Lined], report: Report, ranges: Mapping[str, tuple[float, float]]) -> Iterator[Lined]:
    for line, item in items:
        for field, (lowest, highest) in ranges.items():
            if field in item and not lowest <= item[field] <= highest:
                report.skip(line, f"{field} is {item[field]:g}, outside {lowest:g} to {highest:g}; check the unit")
                break
        else:
            yield line, item


def without_duplicates(items: Iterator[Lined], report: Report, key: Sequence[str]) -> list[Item]:
    """A repeat is dropped. Where two rows disagree, neither can be trusted, and both are."""
    firsts: dict[tuple[Any, ...], Lined] = {}
    conflicts = set()
    for line, item in items:
        identity = tuple([item.get(field) for field in key])
        first_line, first = firsts.setdefault(identity, (line, item))
        if first is item:
            continue
        what = " ".join(str(part) for part in identity if part is not None)
        report.skip(line, f"{what} {'repeats' if first == item else 'disagrees with'} line {first_line}")
        if first != item and identity not in conflicts:
            conflicts.add(identity)
            report.skip(first_line, f"{what} disagrees with line {line}")
    return [item for identity, (_, item) in firsts.items() if identity not in conflicts]


def tenor_columns(table: Table, tenor_of: Callable[[Header], Tenor | None]) -> dict[int, Item]:
    """The columns of a wide table, shortest first, each with the maturity that its header stands for."""
    tenors = {index: tenor for index, header in enumerate(table.headers) if (tenor := tenor_of(header))}
    names = [str(tenor) for tenor in tenors.values()]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise ambiguous("file", f"two columns hold the {twice} quote; remove or rename one")
    return {index: {"maturity": str(tenors[index])} for index in sorted(tenors, key=lambda index: tenors[index].years)}
