"""The request fields that jobs on histories share: the window of dates, the recoveries and the tenors."""

from collections.abc import Sequence
from datetime import date
from typing import Annotated

from pydantic import Field

from app.http.fields import RecoveryRate, Schema, TenorText, ValuationDate
from app.market.from_datasets import no_dates
from pricing_core.conventions.tenors import Tenor, parse_each, parse_tenor
from pricing_core.errors import InputError

Tenors = Annotated[list[TenorText], Field(min_length=1, max_length=30)]
StaleDays = Annotated[int, Field(ge=0, le=4000, description="How old a value may be when a date has none of its own")]
KeepPlausible = Annotated[bool, Field(description="Holds physical speeds and probabilities to a plausible range")]


class Window(Schema):
    """The first and the last date of a job's sample."""

    start: ValuationDate | None = Field(None, description="The default is the first date of the data")
    end: ValuationDate | None = None
    max_stale_days: StaleDays = 7

    def bounds(self, first: str | None, last: str | None, field: str) -> tuple[date, date]:
        """The window's start and end. They default to the ISO dates `first` and `last` of the dataset in `field`."""
        if first is None or last is None:
            raise no_dates(field)
        start = self.start or date.fromisoformat(first)
        end = self.end or date.fromisoformat(last)
        if start > end:
            raise InputError(f"{start} is after {end}; the data run from {first} to {last}", "start")
        return start, end


class Recoveries(Schema):
    """What to use in place of the recovery rates of a quotes dataset."""

    recovery: RecoveryRate | None = Field(None, description="Replaces the file's")
    default_recovery: RecoveryRate | None = Field(None, description="For dates whose recovery is missing")


def read_tenor(text: str, field: str) -> Tenor:
    """Parse the tenor in a request's `field`, which must be whole quarters."""
    (tenor,) = parse_each(parse_tenor, [text], field)
    _check_length(tenor, field, whole_quarters=True)
    return tenor


def read_tenors(texts: Sequence[str], field: str, whole_quarters: bool = True) -> list[Tenor]:
    """Parse the list of distinct tenors in a request's `field`."""
    tenors = list(parse_each(parse_tenor, texts, field))
    for index, tenor in enumerate(tenors):
        _check_length(tenor, f"{field}.{index}", whole_quarters)
        if tenor in tenors[:index]:
            raise InputError(f"duplicate tenor {tenor}; keep one", f"{field}.{index}", "duplicate_maturity")
    return tenors


def _check_length(tenor: Tenor, field: str, whole_quarters: bool) -> None:
    if not tenor.years or (whole_quarters and (tenor.days or tenor.months % 3)):
        raise InputError(f"{tenor} must be whole quarters, such as 6M or 5Y", field)
