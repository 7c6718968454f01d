"""What a kind of job is: a request schema that plans tasks, works on one task, and combines the tasks' outputs.

Planning runs in the server when the job is submitted. Working and combining run later, in any worker. Whatever passes
between these steps is stored as JSON, in which a date becomes ISO text, an array a list, and NaN null. A warning keeps
its code only through `warnings_to_store` and `stored_warnings`. A task may have been planned by an earlier release, so
the keys of its data must not change.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field

from app.http.errors import ItemError
from app.http.fields import Name, Schema
from app.http.validation import validate_as
from app.market.credit_curves import InlineCreditCurve
from app.market.records import calibration_record
from app.market.requests import MarketRequest
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.storage.curves import Record
from app.storage.database import Database, now
from pricing_core.estimation.progress import Progress
from pricing_core.warnings import PricingWarning, as_warning

Json = dict[str, Any]
Seed = Annotated[int, Field(ge=0, le=2**53)]
Names = Annotated[list[Name], Field(min_length=1, max_length=5000, description="The default is all of the dataset")]

# With a space and the start of the job's id, a curve's name stays within the limit on names.
_MAX_NAME_START = 185
_JOB_ID_LENGTH = 8


class Task(NamedTuple):
    """One part of a job. `names` are the items, usually issuers, that fail if the task does."""

    names: list[str]
    data: Json


@dataclass
class Output:
    """A task's part of the result, or all tasks' parts joined.

    `items` are what the task found, usually one for each issuer, and `errors` say why other items failed. `tables` of
    one name are joined. `records` are curves in the form of `record_to_json`, which are stored if the job succeeds.
    """

    items: list[Json] = field(default_factory=list)
    tables: dict[str, list[Json]] = field(default_factory=dict)
    records: list[list[Any]] = field(default_factory=list)
    errors: list[ItemError] = field(default_factory=list)


class Context(NamedTuple):
    """What a running task may use. `progress` takes the share that is done, and raises once the job is cancelled."""

    job: str
    database: Database
    progress: Progress

    def resolver(self, day: date, **market: Any) -> Resolver:
        """A builder of curves on `day`. `market` are fields of a pricing request, such as `discount_curve`."""
        return Resolver(MarketRequest(valuation_date=day, **market), self.database)

    def curve_name(self, *words: str) -> str:
        """The name to store curves under. The job's id keeps them out of look-ups by the issuer's plain name."""
        return f"{' '.join(words)[:_MAX_NAME_START]} {self.job[:_JOB_ID_LENGTH]}"

    def store_curves(
        self, output: Output, name: str, curves: Sequence[ResolvedCurve], warnings: Sequence[PricingWarning]
    ) -> list[str]:
        """Add each date's curve to the output, with the estimate's warnings. Return the ids that they will have."""
        ids = []
        for curve in curves:
            with_warnings = curve.with_warnings([warning for warning in warnings if warning not in curve.warnings])
            record = calibration_record(name, with_warnings, {"job": self.job})
            output.records.append(record_to_json(record))
            ids.append(record.id)
        return ids


class JobSpec(Schema):
    """The request of one kind of job. `result_type` describes its result in the API docs."""

    kind: str

    result_type: ClassVar[type]

    @abstractmethod
    def plan(self, database: Database) -> list[Task]:
        """Check the inputs, read the datasets, and divide the work into tasks."""

    @abstractmethod
    def work(self, data: Json, context: Context) -> Output:
        """Do one task. It may run twice, so it must write nothing itself."""

    @abstractmethod
    def combine(self, whole: Output, context: Context) -> Json:
        """Make the result from all the tasks' outputs joined. It may add tables and records to `whole`."""


def estimated_curve(resolver: Resolver, credit_curve: Json) -> ResolvedCurve:
    """Build a curve from estimated parameters, written as the `credit_curve` of a pricing request."""
    return resolver.credit(validate_as(InlineCreditCurve, credit_curve, "estimate"), resolver.discount, "estimate")


def curve_warnings(curve: ResolvedCurve, horizon: float) -> list[PricingWarning]:
    """The warnings that a price would have if it read the curve up to `horizon` years."""
    return [as_warning(warning) for warning in curve.provenance(horizon)["warnings"]]


def record_to_json(record: Record) -> list[Any]:
    """A curve's record, as a task's output holds it."""
    return [record.id, record.name, record.valuation_date.isoformat(), record.kind, record.currency, record.document]


def record_from_json(fields: list[Any]) -> Record:
    """The inverse of `record_to_json`. The record is dated now, when it is about to be stored."""
    id, name, valuation_date, kind, currency, document = fields
    return Record(id, name, date.fromisoformat(valuation_date), kind, currency, now(), None, document)
