"""What a caller can say about a file, and the report of how it was read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Annotated, Any, Literal, NotRequired

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from typing_extensions import TypedDict

from app.http.fields import PRINTABLE, CompoundingText, Currency, Day, Name, TenorText
from pricing_core.errors import InputError

Kind = Literal["cds_quotes", "yields", "trades", "bonds", "bond_prices", "table", "discount_curve"]
Unit = Literal["bp", "percent", "decimal"]
_ANY_CASE = BeforeValidator(lambda text: text.lower() if isinstance(text, str) else text)
_MAX_REPORTED = 1000
_Pair = Annotated[str, Field(min_length=1, max_length=401, pattern=PRINTABLE)]


class ReadOptions(BaseModel):
    """All but `kind` are needed only where the file leaves the matter open. A refusal names the one to add."""

    model_config = ConfigDict(extra="forbid")

    kind: Kind = Field(description="`discount_curve` is Markit's rate-curve XML; the others are CSV, xlsx or Parquet")
    name: Name | None = Field(
        None, description="Requests may use it in place of the id. It also names a file's only curve"
    )
    unit: Annotated[Unit | None, _ANY_CASE] = Field(
        None, description="Of spreads, yields, or a trade's or bond's coupon"
    )
    recovery_unit: Annotated[Unit | None, _ANY_CASE] = None
    coupon_unit: Annotated[Unit | None, _ANY_CASE] = Field(None, description="Of the coupon beside a CDS quote")
    margin_unit: Annotated[Unit | None, _ANY_CASE] = Field(None, description="Of a floater's margin")
    upfront_unit: Annotated[Unit | None, _ANY_CASE] = Field(None, description="Of upfronts beside spreads")
    compounding: Annotated[CompoundingText | Literal["par"] | Literal["svensson"] | None, _ANY_CASE] = Field(
        None, description="Of zero yields; `par` for semiannual par yields; `svensson` for that curve's parameters"
    )
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, _ANY_CASE] = None
    decimal: Annotated[Literal["point", "comma"] | None, _ANY_CASE] = None
    separator: Literal["comma", "semicolon", "tab", "pipe"] | None = None
    encoding: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,20}$")] | None = Field(None, examples=["cp1251"])
    sheet: Name | None = None
    header_line: int | None = Field(None, ge=1, le=10_000)
    column: list[_Pair] = Field(
        [], max_length=150, description="`field:Header` or `5Y:Header` says what a column holds"
    )
    ignore: list[Name] = Field([], max_length=50, description="Headers of columns to leave unread")
    tenor: TenorText | None = Field(None, description="Of all quotes or yields, in a file that gives none")
    tenor_unit: Literal["years", "months"] | None = Field(None, description="Of tenors written as bare numbers")
    date: Day | None = Field(None, description="Of all rows, in a file without dates")
    names: Literal["short", "full"] = Field(
        "short", description="`full` adds seniority, currency and clause to every name, not only to a shared ticker"
    )
    join: list[_Pair] = Field(
        [], max_length=150, description="`Other:Name` says that two names of a quotes file are one"
    )
    series: Name | None = Field(None, description="Reads only the tenors' columns whose header has this text")
    convention: Name | None = Field(None, description="Of swap rates in a table, such as USD-SOFR")
    currency: Currency | None = Field(None, description="Picks one curve of a rate file that has several")
    id: Name | None = Field(None, description="Of the only bond, in a file that does not name it")
    frequency: Name | None = Field(None, description="Coupons a year, for bonds without one")
    day_count: Name | None = Field(None, description="For bonds without one")


def unreadable(message: str) -> InputError:
    return InputError(message, "file", "unreadable_file")


def ambiguous(option: str, message: str) -> InputError:
    """The file allows two readings, and `option` settles which."""
    return InputError(message, option, "ambiguous_file")


def listed(texts: Sequence[str], most: int) -> str:
    """A list for a message, which says so if it is cut."""
    more = len(texts) - most
    return ", ".join(texts[:most]) + f" and {more:,} more (the list is cut)" * (more > 0)


class Skipped(TypedDict):
    line: int
    reason: str


class RateFileCurve(TypedDict):
    """The `discount_curve` that a rate file stands for, but for its quotes."""

    type: str
    convention: str
    spot_date: NotRequired[str]
    holidays: NotRequired[list[str]]


class ReadAs(TypedDict, total=False):
    """Each choice that the reader made. One that bears an option's name can be changed with that option."""

    format: Annotated[str, Field(description="`text`, `xlsx`, `parquet` or `xml`")]
    packed: Annotated[str, Field(description="`gzip`, or `zip:` and the member that was read")]
    encoding: str
    separator: str
    sheet: str
    header_line: Annotated[int, Field(description="Counted from 1")]
    more_header_lines: list[int]
    units_line: int
    layout: Annotated[str, Field(description="In words, such as one column a tenor")]
    columns: Annotated[
        dict[str, str],
        Field(description="Each field's header. For a `table`, each header's `number`, `date` or `text`"),
    ]
    ignored_columns: list[str]
    series: Annotated[dict[str, str], Field(description="Each name's heading, in a file with series side by side")]
    decimal: str
    date_order: str
    date_serials: str
    unit: Annotated[str, Field(description="`bp`, `percent` or `decimal`, or several joined by and")]
    recovery_unit: str
    coupon_unit: str
    margin_unit: str
    upfront_unit: str
    tenor_unit: str
    tenors: Annotated[str, Field(description="From when a blotter's tenors count")]
    notional_scale: Annotated[int, Field(description="What a blotter's notionals were multiplied by")]
    names: Annotated[int, Field(description="The count of curves in a quotes file")]
    compounding: str
    convention: str
    valuation_date: Annotated[str, Field(description="Of a rate file")]
    discount_curve: RateFileCurve


@dataclass
class Report:
    """`read_as` has each choice made. `skipped` has the first rows and cells left out, and `skipped_count` all."""

    read_as: dict[str, Any] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    skipped_count: int = 0
    warnings: list[str] = field(default_factory=list)

    def skip(self, line: int, reason: str) -> None:
        self.skipped_count += 1
        if len(self.skipped) < _MAX_REPORTED:
            self.skipped.append({"line": line, "reason": reason})

    def skip_all(self, count: int, entries: Iterable[tuple[int, str]]) -> None:
        """Only as many `entries` are taken as will be listed."""
        room = islice(entries, max(_MAX_REPORTED - len(self.skipped), 0))
        self.skipped += [{"line": line, "reason": reason} for line, reason in room]
        self.skipped_count += count
