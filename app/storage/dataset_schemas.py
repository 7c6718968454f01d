"""The schemas of a dataset: the query that uploads a file, and the document that describes the stored file.

The reader in `pricing_core.files` knows nothing of pydantic. These classes describe its options and its report for
the API docs, and tests hold the two sides together.
"""

from typing import Annotated, Literal, NotRequired

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from typing_extensions import TypedDict

from app.http.fields import PRINTABLE, CompoundingText, Currency, Day, Name, TenorText
from app.http.warnings import Warned
from pricing_core.files.options import (
    MAX_HEADER_LINE,
    MAX_IGNORED_COLUMNS,
    MAX_PAIR_LENGTH,
    MAX_PAIRS,
    Kind,
    ReadOptions,
    Unit,
)
from pricing_core.files.report import Skipped

_ANY_CASE = BeforeValidator(lambda text: text.lower() if isinstance(text, str) else text)
_Pair = Annotated[str, Field(min_length=1, max_length=MAX_PAIR_LENGTH, pattern=PRINTABLE)]


class ReadQuery(BaseModel):
    """The options of an upload. Only `kind` is always needed: when the reader needs another, its error names it.

    The order of the fields and their defaults are part of every stored upload's fingerprint. Add new fields last.
    """

    model_config = ConfigDict(extra="forbid")

    kind: Kind = Field(description="`discount_curve` is Markit's rate-curve XML; the others are CSV, xlsx or Parquet")
    name: Name | None = Field(
        None, description="Requests may use it in place of the id. It also names a file's only curve"
    )
    unit: Annotated[Unit | None, _ANY_CASE] = Field(
        None, description="Of spreads, yields, final prices, or a trade's or bond's coupon"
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
    header_line: int | None = Field(None, ge=1, le=MAX_HEADER_LINE)
    column: list[_Pair] = Field(
        [], max_length=MAX_PAIRS, description="`field:Header` or `5Y:Header` says what a column holds"
    )
    ignore: list[Name] = Field([], max_length=MAX_IGNORED_COLUMNS, description="Headers of columns to leave unread")
    tenor: TenorText | None = Field(None, description="Of all quotes or yields, in a file that gives none")
    tenor_unit: Literal["years", "months"] | None = Field(None, description="Of tenors written as bare numbers")
    date: Day | None = Field(None, description="Of all rows, in a file without dates")
    names: Literal["short", "full"] = Field(
        "short", description="`full` adds seniority, currency and clause to every name, not only to a shared ticker"
    )
    join: list[_Pair] = Field(
        [], max_length=MAX_PAIRS, description="`Other:Name` says that two names of a quotes file are one"
    )
    series: Name | None = Field(None, description="Reads only the tenors' columns whose header has this text")
    convention: Name | None = Field(None, description="Of swap rates in a table, such as USD-SOFR")
    currency: Currency | None = Field(
        None, description="Of quotes or yields that name none. Picks one curve of an XML rate file that has several"
    )
    id: Name | None = Field(None, description="Of the only bond, in a file that does not name it")
    frequency: Name | None = Field(None, description="Coupons a year, for bonds without one")
    day_count: Name | None = Field(None, description="For bonds without one")
    base_currency: Currency | None = Field(
        None, description="Exchange rates that name one currency are units of it for one unit of this currency"
    )
    quote_currency: Currency | None = Field(
        None, description="Exchange rates that name one currency are the price of one unit of it in this currency"
    )
    family: Name | None = Field(None, description="Of the indices of a file that does not say, such as CDX.NA.IG")

    def to_options(self) -> ReadOptions:
        """Return the same options as the reader takes them."""
        return ReadOptions(**dict(self))

    def fingerprint(self) -> bytes:
        """Return the options that differ from their defaults, as the JSON by which a repeated upload is known."""
        return self.model_dump_json(exclude_defaults=True).encode()


class RateFileCurve(TypedDict):
    """The `discount_curve` that a rate file stands for, without its quotes, which are the file's rows."""

    type: str
    convention: str
    spot_date: NotRequired[str]
    holidays: NotRequired[list[str]]


class ReadAs(TypedDict, total=False):
    """Each choice that the reader made. A choice that has an option's name can be changed with that option."""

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
    base_currency: str
    quote_currency: str
    valuation_date: Annotated[str, Field(description="Of a rate file")]
    discount_curve: RateFileCurve


# A base of its own keeps these fields before the warnings, in the columns of the list's CSV.
class _DatasetFields(TypedDict):
    id: str
    kind: Kind
    name: NotRequired[str]
    created_at: str
    created_by: NotRequired[str]
    rows: int
    first_date: NotRequired[str]
    last_date: NotRequired[str]
    bytes: int
    sha256: str
    read_as: ReadAs
    skipped: list[Skipped]
    skipped_count: int


class Dataset(_DatasetFields, Warned):
    """An uploaded file, and how it was read. `skipped` lists up to 1,000 of the rows and cells left out."""
