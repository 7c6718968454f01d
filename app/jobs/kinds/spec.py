"""What a kind of job is: a schema that plans tasks, does one, and combines their outputs."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Annotated, Any, NamedTuple

import orjson
from pydantic import Field

from app.calibrations.records import calibration_record
from app.calibrations.storage import Record
from app.database import Database
from app.errors import ITEM_FAULTS, ItemError, item_error
from app.fields import Name, Schema
from app.market.credit_curves import InlineCreditCurve
from app.market.discount_curves import AnyDiscountCurve
from app.market.requests import MarketRequest
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.validation import validate_as
from pricing_core.errors import InputError

Json = dict[str, Any]
Seed = Annotated[int, Field(ge=0, le=2**53)]
Names = Annotated[list[Name], Field(min_length=1, max_length=5000, description="The default is all of the dataset")]
MOST_STORED = 100_000


class Task(NamedTuple):
    """`names` are the issuers that fail if it does."""

    names: list[str]
    data: Json


@dataclass
class Output:
    """A task's part of the result. `tables` of one name are joined; `records` are stored if the job succeeds."""

    items: list[Json] = field(default_factory=list)
    tables: dict[str, list[Json]] = field(default_factory=dict)
    records: list[Any] = field(default_factory=list)
    errors: list[ItemError] = field(default_factory=list)


class Context(NamedTuple):
    """`progress` takes the share of the task that is done, and raises once the job is cancelled."""

    job: str
    database: Database
    progress: Callable[[float], object]

    def resolver(self, day: date, **market: Any) -> Resolver:
        return Resolver(MarketRequest(valuation_date=day, **market), self.database)

    def curve_name(self, *words: str) -> str:
        """The job's id keeps these curves out of look-ups by the issuer's plain name."""
        return f"{' '.join(words)[:185]} {self.job[:8]}"

    def calibrate(
        self, output: Output, name: str, resolver: Resolver, curve: Json, warnings: list[str]
    ) -> tuple[ResolvedCurve, str]:
        """Add one date's curve to the output. Returns it, and the id that it will have."""
        resolved = resolver.credit(validate_as(InlineCreditCurve, curve, "estimate"), resolver.discount, "estimate")
        resolved.warnings += warnings
        record = calibration_record(name, resolved, {"job": self.job})
        output.records.append(as_list(record))
        return resolved, record.id


def as_list(record: Record) -> list[Any]:
    return [record.id, record.name, record.valuation_date.isoformat(), record.kind, record.currency, record.document]


class JobSpec(Schema):
    kind: str

    @abstractmethod
    def plan(self, database: Database) -> list[Task]:
        """Check the inputs and read them, at submission."""

    @abstractmethod
    def work(self, data: Json, context: Context) -> Output: ...

    def combine(self, whole: Output, context: Context) -> Json:
        """The result, from all the tasks' outputs joined. It may add tables and records to them."""
        doubtful = [item["name"] for item in whole.items if item.get("warnings")]
        warnings = [f"{len(doubtful)} of `names` have warnings, such as {doubtful[0]}"] if doubtful else []
        return {"names": whole.items, "errors": whole.errors, "warnings": warnings}


def tasks_by_name(names: list[str], plan_one: Callable[[str], Json], dates: int) -> list[Task]:
    """One task for each issuer. One whose inputs fall short fails alone, unless all do."""
    if len(names) * dates > MOST_STORED:
        message = f"{len(names):,} names on {dates:,} dates are over the limit of {MOST_STORED:,} calibrations"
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
        except ITEM_FAULTS as error:
            output.errors.append(item_error(one["name"], error))


def check_rates(discount_curve: AnyDiscountCurve, database: Database, days: Sequence[date]) -> str | None:
    """The currency, once the curve is found to build on the first and the last date."""
    for day in (days[0], days[-1]):
        discount = Resolver(
            MarketRequest(valuation_date=day, discount_curve=discount_curve), database
        ).required_discount()
    return discount.spec.implied_currency


def check_column(columns: Mapping[str, str], name: str, kind: str | None, field: str) -> None:
    """`columns` gives each header's kind: number, date or text."""
    if name not in columns:
        raise InputError(f"there is no column {name!r}; there are {', '.join(map(repr, list(columns)[:30]))}", field)
    if kind not in (None, columns[name]):
        raise InputError(f"the column {name!r} holds {columns[name]} values; choose one of {kind} values", field)


def finite(value: Any) -> Any:
    """Plain JSON, without the fields that are NaN, infinite or None."""
    plain = orjson.loads(orjson.dumps(value, default=lambda array: array.tolist()))
    return _without_nulls(plain)


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value


def in_bp(summary: Mapping[str, float]) -> Json:
    """An `error_summary` of spreads or yields that were given to it in basis points."""
    return {f"{name}_bp" if name in ("mean_error", "mae", "rmse") else name: value for name, value in summary.items()}


def fit_warnings(converged: bool, on_bounds: bool) -> list[str]:
    unconverged = ["the fit did not converge: these are the best parameters found"] * (not converged)
    return unconverged + ["a parameter is on a bound of the search, and has no standard error"] * on_bounds
