"""Checks at submission, and the split of a job by issuer."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial

from app.http.errors import ITEM_ERRORS, item_error
from app.jobs.kinds.spec import Context, Json, Output, Task
from app.market.discount_curves import AnyDiscountCurve
from app.market.requests import MarketRequest
from app.market.resolver import Resolver
from app.storage.database import Database
from pricing_core.errors import InputError
from pricing_core.files.options import listed

MAX_STORED = 100_000


def tasks_by_name(names: list[str], plan_one: Callable[[str], Json], dates: int) -> list[Task]:
    """One task for each issuer. One whose inputs fall short fails alone, unless all do."""
    if len(names) * dates > MAX_STORED:
        message = f"{len(names):,} names on {dates:,} dates are over the limit of {MAX_STORED:,} calibrations"
        raise InputError(f"{message}; take fewer names or dates", "names", "limit_exceeded")
    tasks, refusals = [], []
    for name in names:
        try:
            tasks.append(Task([name], {"name": name, **plan_one(name)}))
        except InputError as error:
            refusals.append(InputError(f"{name}: {error.message}", error.field, error.code))
            tasks.append(Task([name], {"name": name, "refused": [error.message, error.field, error.code]}))
    if len(refusals) == len(names):
        raise refusals[0]
    return tasks


def raise_refusal(data: Json) -> None:
    """The fault that `tasks_by_name` found in an issuer's inputs, if any."""
    if "refused" in data:
        raise InputError(*data["refused"])


def each_of_group(
    data: Json, output: Output, context: Context, work: Callable[[Json, Callable[[float], object]], None]
) -> None:
    """Do each issuer of a task that has several. One that fails costs only itself."""
    group = data["group"]
    for number, one in enumerate(group):
        try:
            raise_refusal(one)
            work(one, partial(lambda done, share: context.progress((done + share) / len(group)), number))
        except ITEM_ERRORS as error:
            output.errors.append(item_error(one["name"], error))


def check_rates(discount_curve: AnyDiscountCurve, database: Database, days: Sequence[date]) -> str | None:
    """The currency, once the curve is found to build on the first and the last date."""
    for day in (days[0], days[-1]):
        discount = Resolver(
            MarketRequest(valuation_date=day, discount_curve=discount_curve), database
        ).required_discount()
    return discount.spec.implied_currency


def check_column(columns: Mapping[str, str], name: str, kind: str | None, field: str) -> str:
    """The header that `name` stands for, in any letter case. `columns` gives each one's kind: number, date or text."""
    alike = [name] if name in columns else [header for header in columns if header.casefold() == name.casefold()]
    if len(alike) != 1:
        raise InputError(f"there is no column {name!r}; there are {listed(list(map(repr, columns)), 30)}", field)
    if kind not in (None, columns[alike[0]]):
        raise InputError(f"the column {name!r} holds {columns[alike[0]]} values; choose one of {kind} values", field)
    return alike[0]
