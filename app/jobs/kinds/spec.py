"""What a kind of job is: a schema that plans tasks, does one, and combines their outputs."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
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
from app.storage.database import Database

Json = dict[str, Any]
Seed = Annotated[int, Field(ge=0, le=2**53)]
Names = Annotated[list[Name], Field(min_length=1, max_length=5000, description="The default is all of the dataset")]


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

    def curve(self, resolver: Resolver, curve: Json) -> ResolvedCurve:
        return resolver.credit(validate_as(InlineCreditCurve, curve, "estimate"), resolver.discount, "estimate")

    def store(self, output: Output, name: str, curves: Sequence[ResolvedCurve], warnings: list[str]) -> list[str]:
        """Add each date's curve to the output, with the job's warnings. Returns the ids that they will have."""
        doubtful = (replace(each, warnings=list(dict.fromkeys(each.warnings + warnings))) for each in curves)
        records = [calibration_record(name, each, {"job": self.job}) for each in doubtful]
        output.records += map(as_list, records)
        return [record.id for record in records]


def as_list(record: Record) -> list[Any]:
    return [record.id, record.name, record.valuation_date.isoformat(), record.kind, record.currency, record.document]


class JobSpec(Schema):
    kind: str

    result_type: ClassVar[type]

    @abstractmethod
    def plan(self, database: Database) -> list[Task]:
        """Check the inputs and read them, at submission."""

    @abstractmethod
    def work(self, data: Json, context: Context) -> Output: ...

    @abstractmethod
    def combine(self, whole: Output, context: Context) -> Json:
        """The result, from all the tasks' outputs joined. It may add tables and records to them."""
