"""Putting histories onto the dates of a study. One rule serves every study.

A date without a value takes the last value up to `max_stale_days` before it, and counts as `filled`. If there is no
such value, the date counts as `missing`. A value equal to that of the date before counts as `unchanged`, and is kept.
"""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from math import isnan
from typing import Literal, NamedTuple, TypedDict, get_args

import numpy as np
from numpy.typing import NDArray

from pricing_core.arrays import Floats, floats
from pricing_core.errors import InputError

# One history: its values by ISO date, such as "2021-01-06".
Series = dict[str, float]
Mask = NDArray[np.bool_]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday"]

MIN_DATES = 12
MAX_DATES = 5000
# A day's credit curve may be built from quotes of up to a week before it, as on a holiday.
CURVE_STALE_DAYS = 7


class SampleCounts(TypedDict):
    """What a sample is made of. `filled`, `missing` and `unchanged` count values, over all of its series."""

    dates: int
    dates_left_out: int
    filled: int
    missing: int
    unchanged: int


class Sampled(NamedTuple):
    """Histories on common dates. Both arrays are dates × series, and a missing value is NaN."""

    values: Floats
    filled: Mask

    @property
    def present(self) -> Mask:
        """Whether each series has a value on each date."""
        return ~np.isnan(self.values)

    @property
    def any_present(self) -> Mask:
        """Whether each date has a value of at least one series."""
        return np.asarray(self.present.any(axis=1))

    @property
    def all_present(self) -> Mask:
        """Whether each date has a value of every series."""
        return np.asarray(self.present.all(axis=1))

    def counts(self, kept: Mask) -> SampleCounts:
        """Count the values on the dates that `kept` marks."""
        values = self.values[kept]
        return {
            "dates": len(values),
            "dates_left_out": len(self.values) - len(values),
            "filled": int(self.filled[kept].sum()),
            "missing": int(np.isnan(values).sum()),
            "unchanged": int((values[1:] == values[:-1]).sum()),
        }


def sample(histories: Sequence[Series], days: Sequence[date], max_stale_days: int) -> Sampled:
    """Take each history's last value on or before each of `days`, if it is at most `max_stale_days` old."""
    wanted = np.array(days, "datetime64[D]")
    values = np.full((len(days), len(histories)), np.nan)
    filled = np.zeros(values.shape, bool)
    for column, history in enumerate(histories):
        if not history:
            continue
        iso_dates = sorted(history)
        known_dates = np.array(iso_dates, "datetime64[D]")
        known_values = floats([history[day] for day in iso_dates])
        latest = known_dates.searchsorted(wanted, "right") - 1
        ages = (wanted - known_dates[latest]).astype(int)
        usable = (latest >= 0) & (ages <= max_stale_days)
        values[usable, column] = known_values[latest[usable]]
        filled[:, column] = usable & (ages > 0)
    return Sampled(values, filled)


def last_dates(dates_with_data: Iterable[str], days: Sequence[date], max_stale_days: int) -> list[str | None]:
    """For each of `days`, the ISO date whose data `sample` would take, or None if there is none."""
    ordinals = {day: float(date.fromisoformat(day).toordinal()) for day in dates_with_data}
    taken = sample([ordinals], days, max_stale_days).values[:, 0].tolist()
    return [None if isnan(ordinal) else date.fromordinal(int(ordinal)).isoformat() for ordinal in taken]


def sample_days(start: date, end: date, weekday: Weekday | None, dates_with_data: Iterable[str]) -> list[date]:
    """A study's dates from `start` to `end`: every such weekday, or without a weekday every date that has data."""
    if weekday is None:
        days = map(date.fromisoformat, sorted(set(dates_with_data)))
        return [day for day in days if start <= day <= end]
    first = start + timedelta((get_args(Weekday).index(weekday) - start.weekday()) % 7)
    return [first + timedelta(offset) for offset in range(0, (end - first).days + 1, 7)]


def check_date_count(count: int, what: str, field: str = "start", minimum: int = MIN_DATES) -> None:
    """Raise an error if too few dates, or too many, have `what`: a phrase such as "a 5Y quote"."""
    if count < minimum:
        message = f"too few dates: {count} have {what}, and {minimum} are needed; widen the window"
        raise InputError(message, field, "missing_data")
    if count > MAX_DATES:
        message = f"{count:,} dates are over the limit of {MAX_DATES:,}; set a weekday or a window"
        raise InputError(message, field, "limit_exceeded")


def years_from_first(days: Sequence[date]) -> Floats:
    """The time of each day since the first, in ACT/365F years."""
    ordinals = floats([day.toordinal() for day in days])
    return floats((ordinals - ordinals[0]) / 365)


def sample_recoveries(
    history: Series, days: Sequence[date], max_stale_days: int, recovery: float | None, default_recovery: float | None
) -> Floats:
    """The recovery rate of each day, or NaN where there is none.

    `recovery` replaces the whole history. `default_recovery` stands in only on the days that the history misses.
    """
    if recovery is not None:
        return np.full(len(days), recovery)
    recoveries = sample([history], days, max_stale_days).values[:, 0]
    if default_recovery is not None:
        return np.nan_to_num(recoveries, nan=default_recovery)
    if np.isnan(recoveries).all():
        raise InputError("the dataset has no recovery for these dates; give one", "recovery", "missing_data")
    return recoveries


def median_recovery(recoveries: Floats) -> float:
    """The one recovery rate that stands for a history, over the dates that have a rate."""
    return float(np.nanmedian(recoveries))
