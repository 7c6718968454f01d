"""From parsed columns to the rows of a dataset, with every row that is left out recorded in the report.

The fields that several kinds of file share are also spelt here.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from pricing_core.files.columns import BadCell
from pricing_core.files.errors import too_large
from pricing_core.files.headers import Spellings
from pricing_core.files.report import Report
from pricing_core.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame, Expr, Series

# One row of a dataset, by field. A missing value is left out.
Item = dict[str, Any]

MAX_QUOTES = 3_000_000
# The names of working columns begin with a line break, which no header can have. `LINE` is each row's line in the file.
LINE = "\nline"
_ROW = "\nrow"
_IS_FIRST = "\nfirst"
_OTHER_LINE = "\nother"
_ALL_AGREE = "\nagreed"

DATE_SPELLINGS = (
    "date valuationdate asofdate asof businessdate cobdate cob quotedate pricedate pricingdate closedate curvedate "
    "timeperiod observationdate tradedate dates datum data fecha dato > valuedate clearingdate"
)
MATURITY_SPELLINGS = (
    "tenor term > maturity maturitydate > tenoryears maturityyears years tenormonths maturitymonths months"
)
# The fields that, with the name, tell one curve of an issuer from another.
QUALIFIERS: Spellings = {
    "seniority": "seniority tier > rank debttype",
    "currency": "currency ccy curr",
    "clause": "clause docclause restructuring restructuringclause",
}
_SENIORITY_CODES = {
    **dict.fromkeys(("SENIOR", "SNR", "SR", "SENIOR UNSECURED"), "SNRFOR"),
    **dict.fromkeys(("SUB", "SUBORDINATED"), "SUBLT2"),
}


class ValueColumn(NamedTuple):
    """One column of a wide table. Its `values` are of `field`, and its header gives each of them `header_fields`."""

    header_fields: Mapping[str, str]
    field: str
    values: Sequence[Any]


class _TypedColumn(NamedTuple):
    """A parsed column as a series, which is null at each bad cell, and by row the reason why that cell is bad."""

    series: "Series"
    reasons: dict[int, str]


def standard_code(code: str) -> str:
    """Return Markit's code for a seniority that is written as a word, such as SENIOR. Any other code stays as it is."""
    return _SENIORITY_CODES.get(code, code)


def items_of(columns: Mapping[str, Sequence[Any]]) -> list[Item]:
    """Turn columns into rows. A missing value is left out of its row."""
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    if any(None in values for values in columns.values()):
        return [{name: value for name, value in row.items() if value is not None} for row in rows]
    return rows


def _typed_column(values: Sequence[Any]) -> _TypedColumn:
    import polars as pl

    types = set(map(type, values))
    reasons = {}
    if BadCell in types:
        reasons = {row: value.reason for row, value in enumerate(values) if type(value) is BadCell}
        values = [None if type(value) is BadCell else value for value in values]
    dtypes = {str: pl.String, float: pl.Float64, bool: pl.Boolean, int: pl.Int64}
    dtype = next((dtype for python_type, dtype in dtypes.items() if python_type in types), None)
    return _TypedColumn(pl.Series(values, dtype=dtype), reasons)


def complete_rows(
    table: Table, columns: Mapping[str, Sequence[Any]], required: Sequence[str], dispensable: Sequence[str] = ()
) -> "DataFrame":
    """Return the rows that have every `required` field and no bad cell, with their lines in the column `LINE`.

    A bad cell of a `dispensable` field costs only that cell, and its row is kept.
    """
    import polars as pl

    series = {LINE: pl.Series(table.lines, dtype=pl.Int64)}
    # Each skipped row is reported once, for its first reason.
    reasons: dict[int, str] = {}
    for field, values in columns.items():
        series[field], cell_reasons = _typed_column(values)
        if field in dispensable:
            table.report.skip_all(len(cell_reasons), ((table.lines[row], text) for row, text in cell_reasons.items()))
        else:
            reasons = cell_reasons | reasons
    for field in required:
        rows_without_field = series[field].is_null().arg_true().to_list()
        reasons = dict.fromkeys(rows_without_field, f"{field} is missing") | reasons
    table.report.skip_all(len(reasons), ((table.lines[row], reasons[row]) for row in sorted(reasons)))
    frame = pl.DataFrame(series)
    return frame.filter(~pl.int_range(pl.len()).is_in(list(reasons))) if reasons else frame


def one_row_a_value(
    table: Table,
    shared: Mapping[str, Sequence[Any]],
    required: Sequence[str],
    value_columns: Sequence[ValueColumn],
    dispensable: Sequence[str] = (),
) -> "DataFrame":
    """Return one row for each value of a wide table, in the file's order.

    `shared` are the columns that apply to all the values on a line, such as the date. `required` and `dispensable`
    name some of those, as for `complete_rows`. A bad value costs only itself.
    """
    import polars as pl

    if sum(len(column.values) - column.values.count(None) for column in value_columns) > MAX_QUOTES:
        raise too_large(f"{MAX_QUOTES:,} quotes")
    frame = complete_rows(table, {**shared, _ROW: range(table.row_count)}, required, dispensable)
    kept_rows = frame[_ROW]
    has_any_cell = pl.repeat(False, len(frame), eager=True)
    parts = []
    for column in value_columns:
        all_values, reasons = _typed_column(column.values)
        values = all_values.gather(kept_rows).cast(pl.Float64)
        has_any_cell |= values.is_not_null()
        if reasons:
            is_bad = kept_rows.is_in(list(reasons))
            has_any_cell |= is_bad
            bad_rows = kept_rows.filter(is_bad)
            table.report.skip_all(len(bad_rows), ((table.lines[row], reasons[row]) for row in bad_rows))
        header_fields = [pl.lit(value).alias(field) for field, value in column.header_fields.items()]
        parts.append(frame.with_columns(*header_fields, values.alias(column.field)).filter(values.is_not_null()))
    empty_lines = frame[LINE].filter(~has_any_cell)
    table.report.skip_all(len(empty_lines), ((line, f"{value_columns[0].field} is missing") for line in empty_lines))
    rows = pl.concat(parts, how="diagonal")
    if len(parts) > 1:
        rows = rows.sort(_ROW, maintain_order=True)
    return rows.drop(_ROW)


def skip_rows(frame: "DataFrame", report: Report, is_unwanted: "Expr", reason: Callable[[Item], str]) -> "DataFrame":
    """Drop the rows for which the expression `is_unwanted` holds, and report each with its `reason`."""
    is_unwanted = is_unwanted.fill_null(False)
    skipped = frame.filter(is_unwanted)
    report.skip_all(len(skipped), ((row[LINE], reason(row)) for row in skipped.iter_rows(named=True)))
    return frame if skipped.is_empty() else frame.filter(~is_unwanted)


def skip_out_of_range(frame: "DataFrame", report: Report, ranges: Mapping[str, tuple[float, float]]) -> "DataFrame":
    """Drop the rows that have a value outside its field's range. Both ends of a range are allowed."""
    import polars as pl

    for field, (lowest, highest) in ranges.items():
        if field in frame.columns:
            is_outside = ~pl.col(field).cast(pl.Float64).is_between(lowest, highest)
            frame = skip_rows(frame, report, is_outside, partial(_out_of_range_reason, field, lowest, highest))
    return frame


def _out_of_range_reason(field: str, lowest: float, highest: float, row: Item) -> str:
    return f"{field} is {row[field]:g}, outside {lowest:g} to {highest:g}; check the unit"


def skip_duplicates(frame: "DataFrame", report: Report, key_fields: Sequence[str]) -> "DataFrame":
    """Keep one row for each key. If rows with one key disagree, none can be trusted, and all of them are dropped."""
    import polars as pl

    key_fields = [field for field in key_fields if field in frame.columns]
    # With no key field, all rows have the same key.
    key = pl.struct(key_fields) if key_fields else pl.lit(0).repeat_by(pl.len()).explode()
    if not frame.select(key.hash().is_duplicated().any()).item():
        return frame
    is_first = key.is_first_distinct()
    first_line = pl.col(LINE).first().over(key)
    last_line = pl.col(LINE).last().over(key)
    working_columns = {
        _IS_FIRST: is_first,
        _OTHER_LINE: pl.when(is_first).then(last_line).otherwise(first_line),
        _ALL_AGREE: pl.struct(pl.exclude(LINE)).n_unique().over(key) == 1,
    }

    def reason(row: Item) -> str:
        subject = " ".join(str(row[field]) for field in key_fields if row[field] is not None)
        verb = "repeats" if row[_ALL_AGREE] else "disagrees with"
        return f"{subject} {verb} line {row[_OTHER_LINE]}"

    is_kept = pl.col(_IS_FIRST) & pl.col(_ALL_AGREE)
    return skip_rows(frame.with_columns(**working_columns), report, ~is_kept, reason).drop(*working_columns)
