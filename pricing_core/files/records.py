"""From columns to the rows of a dataset, with each one left out accounted for."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pricing_core.files import cells
from pricing_core.files.columns import Bad, read_column
from pricing_core.files.errors import too_large
from pricing_core.files.headers import Header, Spellings, keys
from pricing_core.files.layout import Score
from pricing_core.files.report import Report
from pricing_core.files.table import Table
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from polars import DataFrame

Item = dict[str, Any]
MAX_QUOTES = 3_000_000
# A frame's column of each row's line in the file. No header can have this name.
LINE = "\nline"
DATE = (
    "date valuationdate asofdate asof businessdate cobdate cob quotedate pricedate pricingdate closedate curvedate "
    "timeperiod observationdate tradedate dates datum data fecha dato > valuedate"
)
MATURITY = "tenor term > maturity maturitydate > tenoryears maturityyears years tenormonths maturitymonths months"
# With the name, these tell one curve of an issuer from another.
QUALIFIERS: Spellings = {
    "seniority": "seniority tier > rank debttype",
    "currency": "currency ccy curr",
    "clause": "clause docclause restructuring restructuringclause",
}
_SENIORITIES = {
    **dict.fromkeys(("SENIOR", "SNR", "SR", "SENIOR UNSECURED"), "SNRFOR"),
    **dict.fromkeys(("SUB", "SUBORDINATED"), "SUBLT2"),
}


def standard_code(code: str) -> str:
    """Markit's code for a seniority written as a word. Any other code stays."""
    return _SENIORITIES.get(code, code)


def count_known(spellings: Spellings, also: Callable[[Header], object] = lambda _: False) -> Score:
    known = keys(" ".join(spellings.values()))
    return lambda headers: sum(header.key in known or bool(also(header)) for header in headers)


def labels(table: Table, found: Mapping[str, int], *fields: str) -> dict[str, list[Any]]:
    """Names, as written. Two that differ only in case or punctuation get a warning."""
    columns = {
        field: read_column(table, found[field], cells.label, keep_marks=True) for field in fields if field in found
    }
    for field, column in columns.items():
        seen: dict[str, str] = {}
        for name in (name for name in dict.fromkeys(column) if isinstance(name, str)):
            first = seen.setdefault(cells.plain(name).rstrip("."), name)
            if first != name and len(table.report.warnings) < 20:
                table.report.warnings.append(
                    PricingWarning(
                        "similar_names", f"{field} {first!r} and {name!r} are spelt differently, and kept apart"
                    )
                )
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


def _split(values: Sequence[Any]) -> tuple[Any, dict[int, str]]:
    """A column as a series, and by row the reason for each cell that could not be read."""
    import polars as pl

    kinds = set(map(type, values))
    faults = {row: value.reason for row, value in enumerate(values) if type(value) is Bad} if Bad in kinds else {}
    plain = [None if type(value) is Bad else value for value in values] if faults else values
    known = {str: pl.String, float: pl.Float64, bool: pl.Boolean, int: pl.Int64}
    return pl.Series(plain, dtype=next((kind for type_, kind in known.items() if type_ in kinds), None)), faults


def without(frame: "DataFrame", report: Report, unwanted: Any, reason: Callable[[Item], str]) -> "DataFrame":
    """Drop the rows for which the expression `unwanted` holds, and list them."""
    dropped = frame.filter(unwanted.fill_null(False))
    report.skip_all(len(dropped), ((row[LINE], reason(row)) for row in dropped.iter_rows(named=True)))
    return frame.filter(~unwanted.fill_null(False)) if len(dropped) else frame


def complete_rows(
    table: Table, columns: Mapping[str, Sequence[Any]], required: Sequence[str], spared: Sequence[str] = ()
) -> "DataFrame":
    """The rows that have the required fields and no unreadable cell. Such a cell of `spared` costs only itself."""
    import polars as pl

    series, reasons = {LINE: pl.Series(table.lines, dtype=pl.Int64)}, dict[int, str]()
    for name, values in columns.items():
        series[name], faults = _split(values)
        if name in spared:
            table.report.skip_all(len(faults), ((table.lines[row], reason) for row, reason in faults.items()))
        else:
            reasons = faults | reasons
    for name in required:
        reasons = dict.fromkeys(series[name].is_null().arg_true().to_list(), f"{name} is missing") | reasons
    table.report.skip_all(len(reasons), ((table.lines[row], reasons[row]) for row in sorted(reasons)))
    frame = pl.DataFrame(series)
    return frame.filter(~pl.int_range(pl.len()).is_in(list(reasons))) if reasons else frame


def melt(
    table: Table,
    shared: Mapping[str, Sequence[Any]],
    required: Sequence[str],
    columns: Sequence[tuple[Item, str, Sequence[Any]]],
    spared: Sequence[str] = (),
) -> "DataFrame":
    """One row for each value of a wide table. A column is the fields that its header gives, a field, and values."""
    import polars as pl

    if sum(len(values) - values.count(None) for _, _, values in columns) > MAX_QUOTES:
        raise too_large(f"{MAX_QUOTES:,} quotes")
    place = "\nrow"
    frame = complete_rows(table, {**shared, place: range(len(table.lines))}, required, spared)
    kept, parts, filled = frame[place], [], pl.repeat(False, len(frame), eager=True)
    for extra, field, values in columns:
        series, faults = _split(values)
        own = series.gather(kept).cast(pl.Float64)
        filled |= own.is_not_null()
        if faults:
            broken = kept.is_in(list(faults))
            filled |= broken
            table.report.skip_all(int(broken.sum()), ((table.lines[row], faults[row]) for row in kept.filter(broken)))
        labelled = frame.with_columns(own.alias(field), **{name: pl.lit(value) for name, value in extra.items()})
        parts.append(
            labelled.select(*frame.columns, *(name for name in (*extra, field) if name not in frame.columns)).filter(
                own.is_not_null()
            )
        )
    empty = frame[LINE].filter(~filled)
    table.report.skip_all(len(empty), ((line, f"{columns[0][1]} is missing") for line in empty))
    whole = pl.concat(parts, how="diagonal")
    return (whole.sort(place, maintain_order=True) if len(parts) > 1 else whole).drop(place)


def within_range(frame: "DataFrame", report: Report, ranges: Mapping[str, tuple[float, float]]) -> "DataFrame":
    import polars as pl

    for field, (lowest, highest) in ranges.items():
        if field in frame.columns:
            outside = f"outside {lowest:g} to {highest:g}; check the unit"
            frame = without(
                frame,
                report,
                ~pl.col(field).cast(pl.Float64).is_between(lowest, highest),
                lambda row, field=field, outside=outside: f"{field} is {row[field]:g}, {outside}",  # type: ignore[misc]
            )
    return frame


def without_duplicates(frame: "DataFrame", report: Report, key: Sequence[str]) -> "DataFrame":
    """A repeat is dropped. Where two rows disagree, neither can be trusted, and both are."""
    import polars as pl

    key = [name for name in key if name in frame.columns]
    identity = pl.struct(key) if key else pl.lit(0).repeat_by(pl.len()).explode()
    if not frame.select(identity.hash().is_duplicated().any()).item():
        return frame
    first = identity.is_first_distinct()
    marks = {
        "\nfirst": first,
        "\nother": pl.when(first)
        .then(pl.col(LINE).last().over(identity))
        .otherwise(pl.col(LINE).first().over(identity)),
        "\nagreed": pl.struct(pl.exclude(LINE)).n_unique().over(identity) == 1,
    }

    def reason(row: Item) -> str:
        what = " ".join(str(row[name]) for name in key if row[name] is not None)
        verb, other = "repeats" if row["\nagreed"] else "disagrees with", row["\nother"]
        return f"{what} {verb} line {other}"

    return without(frame.with_columns(**marks), report, ~(pl.col("\nfirst") & pl.col("\nagreed")), reason).drop(*marks)


def items_of(columns: Mapping[str, Sequence[Any]]) -> list[Item]:
    """Rows from columns. A missing value is left out of its row."""
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    if any(None in values for values in columns.values()):
        return [{name: value for name, value in row.items() if value is not None} for row in rows]
    return rows
