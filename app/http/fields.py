"""The base of every request schema, and the field types that many schemas share."""

import re
from datetime import date
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    with_config,
)
from pydantic_core import CoreSchema, core_schema

# Unknown fields, NaN, infinities, and numbers written as text are refused. The validator is built on first use.
STRICT = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)
# A decorator for a large reply's TypedDict. Only the API docs need its schema, and building it would slow each start.
only_described = with_config(ConfigDict(defer_build=True))

# The range of valuation dates. Other dates may be later, so that a long contract can start on the last of these days.
FIRST_DAY = date(1900, 1, 1)
LAST_DAY = date(2199, 12, 31)
_LAST_DAY_OF_ANY_KIND = date(2309, 12, 31)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)

# Text without control characters.
PRINTABLE = r"^[^\x00-\x1f\x7f]*$"
CURRENCY_PATTERN = r"^[A-Z]{3}$"


class Schema(BaseModel):
    """The base of request schemas. Unknown fields, NaN, infinities, and numbers written as text are refused."""

    model_config = STRICT


class AnyCase:
    """An annotation that accepts a `Literal`'s words in any letter case, so that "BUY" is read as "buy".

    On a plain `str`, the annotation turns the text to upper case.
    """

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.chain_schema([_case_converter(get_args(source)), handler(source)])

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        # The API docs show the words themselves, which are the chain's last step.
        return handler(schema["steps"][-1])


def _case_converter(words: tuple[str, ...]) -> CoreSchema:
    """Return a validator that gives text the letter case of `words`."""
    if all(word in (word.lower(), word.upper()) for word in words):
        # pydantic can do this without calling back into Python.
        is_lower = any(word.islower() for word in words)
        return core_schema.str_schema(strict=True, to_lower=is_lower, to_upper=not is_lower)
    spellings = {word.lower(): word for word in words}
    return core_schema.no_info_after_validator_function(
        lambda text: spellings.get(text.lower(), text), core_schema.str_schema(strict=True)
    )


Word = TypeVar("Word")
Caseless = Annotated[Word, AnyCase()]


def _iso_date(value: object) -> date:
    """Read a date, which must be written as YYYY-MM-DD. pydantic's own reader would also take a timestamp."""
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        try:
            value = date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{value} is not a day of the calendar; write YYYY-MM-DD") from None
    if not isinstance(value, date):
        raise ValueError("write the date as YYYY-MM-DD")
    if not FIRST_DAY <= value <= _LAST_DAY_OF_ANY_KIND:
        raise ValueError(f"{value} is out of range; dates run from {FIRST_DAY.year} to {_LAST_DAY_OF_ANY_KIND.year}")
    return value


def _valuation_date(value: object) -> date:
    day = _iso_date(value)
    if day > LAST_DAY:
        raise ValueError(f"{day} is out of range; valuation dates run from {FIRST_DAY.year} to {LAST_DAY.year}")
    return day


# Dates and tenors.
_AS_ISO_TEXT = PlainSerializer(date.isoformat, when_used="json")
_DATE_SCHEMA = WithJsonSchema({"type": "string", "format": "date"})
Day = Annotated[date, PlainValidator(_iso_date), _AS_ISO_TEXT, _DATE_SCHEMA]
ValuationDate = Annotated[date, PlainValidator(_valuation_date), _AS_ISO_TEXT, _DATE_SCHEMA]
Holidays = Annotated[list[Day], Field(max_length=5000, fail_fast=True)]
MaturityText = Annotated[str, Field(max_length=16, description="A tenor (6M, 5Y) or an ISO date", examples=["5Y"])]
TenorText = Annotated[str, Field(max_length=16, description="A tenor such as 6M or 5Y", examples=["5Y"])]

# Names and codes.
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=PRINTABLE)]
# The id of something stored. For a dataset, its name is accepted too.
Id = Annotated[str, Field(min_length=1, max_length=200, pattern=PRINTABLE)]
Currency = Annotated[str, Field(pattern=CURRENCY_PATTERN, examples=["USD"]), AnyCase()]

# Market quotes and the terms of trades.
Rate = Annotated[float, Field(gt=-0.2, lt=1, description="A decimal: 0.045 is 4.5%")]
RecoveryRate = Annotated[float, Field(ge=0, lt=1, description="A decimal: 0.4 is 40%")]
BasisPoints = Annotated[float, Field(ge=0, le=1e6)]
Points = Annotated[float, Field(ge=-1000, le=100, description="Percent of notional, paid by the buyer")]
Notional = Annotated[float, Field(gt=0, le=1e15)]
SideText = Annotated[Caseless[Literal["buy", "sell"]], Field(description="`buy` buys protection and pays the premium")]
CompoundingText = Caseless[Literal["continuous", "simple", "annual", "semiannual", "quarterly", "monthly"]]
