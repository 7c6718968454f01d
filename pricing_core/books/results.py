"""What the results of a book share: their warnings and errors, and their tables as pandas DataFrames."""

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pricing_core.books.coverage import Coverage, TradeError
from pricing_core.books.totals import Total
from pricing_core.warnings import PricingWarning, warnings_cell

if TYPE_CHECKING:
    from pandas import DataFrame

_MAX_WARNINGS_SHOWN = 5


def to_frame(
    data: Mapping[str, Any] | Sequence[Mapping[str, Any]], columns: Sequence[str] | None = None
) -> "DataFrame":
    """pandas is imported only here, when a table is first asked for."""
    from pandas import DataFrame

    if not isinstance(data, Mapping):
        return DataFrame(data, columns=columns)
    return DataFrame({name: _as_array(column) for name, column in data.items()}, columns=columns, copy=False)


def _as_array(column: Any) -> Any:
    """pandas finds the type of a list cell by cell, and that of an array much faster."""
    if isinstance(column, np.ndarray):
        return column.copy()
    if isinstance(column, Mapping):
        return column
    first_type = type(column[0]) if len(column) else None
    if first_type in (float, int) and set(map(type, column)) == {first_type}:
        return np.array(column)
    is_text = first_type is str or (first_type is type(None) and column.count(None) == len(column))
    return np.fromiter(column, object, len(column)) if is_text else column


def total_row(total: Total) -> dict[str, Any]:
    """A total as a row of a table."""
    row: dict[str, Any] = {} if total.curve is None else {"curve": total.curve}
    row |= {**(total.group or {}), "currency": total.currency, "trades": total.trades, **total.flat()}
    return row if total.curve is None else row | {"warnings": warnings_cell(total.warnings)}


@dataclass(eq=False, repr=False)
class BookResult:
    """`totals` has a row for each currency, and `curves` one for each curve or index. Money is the holder's.

    With a reporting currency, `reporting_total` has the totals of all currencies as one row.
    """

    coverage: Coverage
    currency_totals: list[Total]
    # A notebook often never asks for the totals by curve, which cost as much as the risk does.
    build_curve_totals: Callable[[], list[Total]]
    total_in_reporting_currency: Total | None

    @cached_property
    def curve_totals(self) -> list[Total]:
        return self.build_curve_totals()

    @property
    def warnings(self) -> list[PricingWarning]:
        """Every warning: those about the whole book, and then those of each curve and its trades."""
        return self.coverage.top_warnings + self.coverage.curve_and_trade_warnings

    @cached_property
    def errors(self) -> "DataFrame":
        """A row for each trade that is in no total, with the field at fault and the cause."""
        return to_frame([error._asdict() for error in self.coverage.trade_errors], TradeError._fields)

    @cached_property
    def totals(self) -> "DataFrame":
        return to_frame(list(map(total_row, self.currency_totals)))

    @cached_property
    def curves(self) -> "DataFrame":
        return to_frame(list(map(total_row, self.curve_totals)))

    @cached_property
    def reporting_total(self) -> "DataFrame | None":
        total = self.total_in_reporting_currency
        return None if total is None else to_frame([total_row(total)])

    def _heading(self) -> str:
        coverage = self.coverage
        counts = f"{len(coverage.rows):,} trades, {len(coverage.errors):,} errors, {len(self.warnings):,} warnings"
        return f"{type(self).__name__}: {counts}"

    def _summary(self) -> "DataFrame":
        """The totals with a column for each currency, which stays narrow however many figures there are."""
        totals = [*self.currency_totals, *filter(None, [self.total_in_reporting_currency])]
        labels = [total.currency or "total" for total in self.currency_totals]
        if self.total_in_reporting_currency:
            labels.append(f"all in {self.total_in_reporting_currency.currency}")
        return to_frame({label: total.amounts | total.scenarios for label, total in zip(labels, totals, strict=True)})

    def _warning_lines(self) -> list[str]:
        warnings = self.warnings
        lines = [
            f"{warning.code}: {warning.curve + ': ' if warning.curve else ''}{warning}"
            for warning in warnings[:_MAX_WARNINGS_SHOWN]
        ]
        if len(warnings) > _MAX_WARNINGS_SHOWN:
            lines.append(f"and {len(warnings) - _MAX_WARNINGS_SHOWN:,} more in .warnings")
        return lines

    def __repr__(self) -> str:
        return "\n".join(
            [self._heading(), self._summary().to_string(float_format="{:,.2f}".format), *self._warning_lines()]
        )

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{html.escape(line)}</li>" for line in self._warning_lines())
        table = self._summary().to_html(float_format="{:,.2f}".format)
        return f"<p><b>{html.escape(self._heading())}</b></p>{table}<ul>{items}</ul>"


@dataclass(eq=False, repr=False)
class ResultByTrade(BookResult):
    """A result that also has `trades`, with a row for every trade given, and `groups`, with the totals by tag."""

    group_totals: list[Total]
    # Whether totals by tag were asked for. There are none even then if no trade could be valued.
    is_grouped: bool

    def trade_table(self) -> dict[str, Any]:
        """The columns of `trades`, which are also those of the service's CSV."""
        raise NotImplementedError

    @cached_property
    def trades(self) -> "DataFrame":
        return to_frame(self.trade_table())

    @cached_property
    def groups(self) -> "DataFrame":
        return to_frame(list(map(total_row, self.group_totals)))
