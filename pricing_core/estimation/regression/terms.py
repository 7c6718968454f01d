"""The variables of a regression: a table's column, and the steps that transform it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pricing_core.errors import InputError
from pricing_core.estimation.regression.tables import Column, Table, Value, find_column, matches, times_by_entity
from pricing_core.warnings import PricingWarning


class Term(NamedTuple):
    """A column with any of these steps, in this order.

    - `equals` makes a dummy, which is one where the column has any of these values.
    - `minus` subtracts another column of the same table.
    - `log` takes the natural logarithm.
    - `volatility` is the standard deviation of the last so many changes from row to row, not annualised.
    - `difference` and `lag` count steps through the times of the regression's main table.

    The term's base is the result of the first four steps, which use only the column's own table.
    """

    column: str
    equals: Sequence[Value] | None = None
    minus: str | None = None
    log: bool = False
    volatility: int | None = None
    difference: int = 0
    lag: int = 0

    @property
    def base_label(self) -> str:
        """The name of the term before its difference and its lag."""
        label = self.column
        if self.equals:
            label += f" in {', '.join(map(str, self.equals))}"
        if self.minus:
            label += f" less {self.minus}"
        if self.log:
            label = f"log {label}"
        if self.volatility:
            label += f" (volatility {self.volatility})"
        return label

    @property
    def label(self) -> str:
        """The name of the term in a table of coefficients, such as "log assets (lag 1)"."""
        label = self.base_label
        if self.difference:
            label += f" (difference {self.difference})"
        if self.lag:
            label += f" (lag {self.lag})"
        return label


def base_values(table: Table, term: Term, field: str) -> Column:
    """The term's base, on the rows of its table where it exists. An error names `field`."""
    header = find_column(table.kinds, term.column, field, None if term.equals else "number")
    values = table.column(header, field)
    if term.equals:
        is_match = matches(list(values.values()), term.equals, header, field)
        values = dict(zip(values, map(float, is_match), strict=True))
    if term.minus:
        subtracted = table.column(term.minus, field, "number")
        values = {key: value - subtracted[key] for key, value in values.items() if key in subtracted}
    if term.log:
        if any(value <= 0 for value in values.values()):
            raise InputError(f"{header!r} has values of zero or less, which have no log", field)
        values = {key: math.log(value) for key, value in values.items()}
    if term.volatility:
        if not table.time:
            raise InputError("a volatility needs the column of times of its table", field)
        values = _rolling_volatility(values, term.volatility)
    return values


def unmatched_value_warnings(table: Table, term: Term, field: str) -> list[PricingWarning]:
    """Warn of each text in a dummy's `equals` that no row has, since it is probably misspelt."""
    if not term.equals:
        return []
    header = find_column(table.kinds, term.column, field)
    present = {str(value).casefold() for value in table.column(header, field).values()}
    return [
        PricingWarning("unmatched_value", f"no row has the {header} {value!r}", field)
        for value in term.equals
        if isinstance(value, str) and value.casefold() not in present
    ]


def difference_and_lag(values: Column, term: Term, times: Sequence[float]) -> Column:
    """Apply the term's difference and then its lag. `times` are those of all entities together, in order."""
    if term.difference:
        earlier = dict(zip(times[term.difference :], times, strict=False))
        values = {
            (entity, time): value - values[entity, earlier[time]]
            for (entity, time), value in values.items()
            if time in earlier and (entity, earlier[time]) in values
        }
    later = dict(zip(times, times[term.lag :], strict=False))
    return {(entity, later[time]): value for (entity, time), value in values.items() if time in later}


def _rolling_volatility(values: Column, window: int) -> Column:
    from pandas import Series

    volatilities: Column = {}
    for entity, times in times_by_entity(values).items():
        changes = Series([values[entity, time] for time in times]).diff()
        deviations = changes.rolling(window).std().tolist()
        for time, deviation in zip(times[window:], deviations[window:], strict=True):
            volatilities[entity, time] = deviation
    return volatilities
