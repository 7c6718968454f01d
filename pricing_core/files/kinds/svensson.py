"""A yields file that holds the parameters of Svensson's curve, one date a row, as central banks publish them.

`beta0` is the curve's long-run level, `beta1` its slope, and `beta2` and `beta3` the sizes of its two humps; they
become decimals. `tau1` and `tau2` are the humps' time scales, in years.
"""

from typing import TYPE_CHECKING

from pricing_core.files.columns import Column, read_codes
from pricing_core.files.date_columns import DateReader
from pricing_core.files.locating import FieldColumns, indices_of_fields, require_fields
from pricing_core.files.number_columns import NumberReader
from pricing_core.files.records import complete_rows, skip_duplicates, skip_out_of_range
from pricing_core.files.table import Table

if TYPE_CHECKING:
    from polars import DataFrame

_BETAS = ("beta0", "beta1", "beta2", "beta3")
_TAUS = ("tau1", "tau2")
SVENSSON = (*_BETAS, *_TAUS)
_RANGES = {
    "beta0": (-0.1999, 0.9999),
    "beta1": (-0.9999, 0.9999),
    "beta2": (-99.0, 99.0),
    "beta3": (-99.0, 99.0),
    "tau1": (0.01, 1000.0),
    "tau2": (0.01, 1000.0),
}
# What the Federal Reserve writes for a parameter that it did not use.
_UNUSED = -999.99


def read_svensson(table: Table, found: FieldColumns) -> "DataFrame":
    """Read the parameters from the columns that were `found`. Every row that is returned has all six."""
    require_fields(table, found, "beta0", "beta1", "beta2", "tau1")
    if "beta3" in found:
        require_fields(table, found, "tau2")
    found = {field: index for field, index in found.items() if field in ("date", "currency", *SVENSSON)}
    table.report_columns(found)
    table.report.read_as.update(layout="Svensson's parameters", compounding="svensson")
    numbers = NumberReader.for_columns(table, indices_of_fields(found, *SVENSSON))
    betas = {field: found[field] for field in _BETAS if field in found}
    if not table.options.unit and _is_in_percent(numbers.plain(found["beta0"])):
        for index in betas.values():
            table.units[index] = "percent"
    columns = DateReader.for_columns(table, indices_of_fields(found, "date")).row_dates(found)
    columns |= read_codes(table, found, "currency")
    columns.update(zip(betas, numbers.all_converted(list(betas.values()), "decimal", "unit"), strict=True))
    columns |= {field: numbers.plain(found[field]) for field in _TAUS if field in found}
    _fill_unused_second_hump(columns, table.row_count)
    frame = complete_rows(table, columns, required=list(columns))
    frame = skip_out_of_range(frame, table.report, _RANGES)
    return skip_duplicates(frame, table.report, ("date", "currency"))


def _is_in_percent(levels: Column) -> bool:
    """No long-run level is 100% or more."""
    return any(isinstance(level, float) and abs(level) >= 1 for level in levels)


def _fill_unused_second_hump(columns: dict[str, Column], row_count: int) -> None:
    """A date without the second hump has Nelson and Siegel's curve, which is Svensson's with `beta3` at zero."""
    time_scales = columns.setdefault("tau2", [None] * row_count)
    sizes = columns.setdefault("beta3", [0.0] * row_count)
    for row in range(row_count):
        if time_scales[row] in (None, _UNUSED) and sizes[row] in (None, 0, _UNUSED / 100):
            sizes[row] = 0.0
            time_scales[row] = columns["tau1"][row]
