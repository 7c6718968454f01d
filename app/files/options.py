"""What a caller can say about a file, and the report of how it was read."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from typing_extensions import TypedDict

from app.http.fields import CompoundingText, Day, Name, TenorText
from pricing_core.errors import InputError

Kind = Literal["cds_quotes", "yields", "trades", "bonds", "bond_prices", "table", "discount_curve"]
Unit = Literal["bp", "percent", "decimal"]
_ANY_CASE = BeforeValidator(lambda text: text.lower() if isinstance(text, str) else text)
_MOST_REPORTED = 1000


class ReadOptions(BaseModel):
    """All but `kind` are needed only where the file leaves the matter open. A refusal names the one to add."""

    model_config = ConfigDict(extra="forbid")

    kind: Kind = Field(description="`discount_curve` is Markit's rate-curve XML; the others are CSV, TSV or xlsx")
    name: Name | None = Field(None, description="A label for the dataset")
    unit: Annotated[Unit | None, _ANY_CASE] = Field(
        None, description="Of spreads, yields, or a trade's or bond's coupon"
    )
    recovery_unit: Annotated[Unit | None, _ANY_CASE] = None
    coupon_unit: Annotated[Unit | None, _ANY_CASE] = Field(None, description="Of the coupon beside a CDS quote")
    upfront_unit: Annotated[Unit | None, _ANY_CASE] = Field(None, description="Of upfronts beside spreads")
    compounding: Annotated[CompoundingText | Literal["par"] | None, _ANY_CASE] = Field(
        None, description="Of zero yields, or `par` for semiannual par yields"
    )
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, _ANY_CASE] = None
    decimal: Annotated[Literal["point", "comma"] | None, _ANY_CASE] = None
    separator: Literal["comma", "semicolon", "tab", "pipe"] | None = None
    encoding: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,20}$")] | None = Field(None, examples=["cp1251"])
    sheet: Name | None = None
    header_line: int | None = Field(None, ge=1, le=10_000)
    column: list[Name] = Field([], max_length=50, description="`field:Header` reads a field from that column")
    ignore: list[Name] = Field([], max_length=50, description="Headers of columns to leave unread")
    tenor: TenorText | None = Field(None, description="Of all quotes, in a file with one column a name")
    tenor_unit: Literal["years", "months"] | None = Field(None, description="Of tenors written as bare numbers")
    date: Day | None = Field(None, description="Of all rows, in a file without dates")
    names: Literal["short", "full"] = Field(
        "short", description="`full` adds seniority, currency and clause to every name, not only to a shared ticker"
    )


def unreadable(message: str) -> InputError:
    return InputError(message, "file", "unreadable_file")


def ambiguous(option: str, message: str) -> InputError:
    """The file allows two readings, and `option` settles which."""
    return InputError(message, option, "ambiguous_file")


class Skipped(TypedDict):
    line: int
    reason: str


@dataclass
class Report:
    """`read_as` has each choice made. `skipped` has the first rows and cells left out, and `skipped_count` all."""

    read_as: dict[str, Any] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    skipped_count: int = 0
    warnings: list[str] = field(default_factory=list)

    def skip(self, line: int, reason: str) -> None:
        self.skipped_count += 1
        if len(self.skipped) < _MOST_REPORTED:
            self.skipped.append({"line": line, "reason": reason})
