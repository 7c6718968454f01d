"""The base of every request schema, and the field types that many share."""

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

STRICT = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)
# For a large reply, whose schema only the API docs need. Building it would hold up every start.
only_described = with_config(ConfigDict(defer_build=True))
FIRST_DAY, LAST_DAY = date(1900, 1, 1), date(2199, 12, 31)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)


class AnyCase:
    """Marks a word, or a `Literal` of words, as read in any letter case: "BUY" is "buy"."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        words = get_args(source)
        if any(word not in (word.lower(), word.upper()) for word in words):
            spelt = {word.lower(): word for word in words}
            respelt = core_schema.no_info_after_validator_function(
                lambda text: spelt.get(text.lower(), text), core_schema.str_schema(strict=True)
            )
            return core_schema.chain_schema([respelt, handler(source)])
        lower = any(word.islower() for word in words)
        recased = core_schema.str_schema(strict=True, to_lower=lower, to_upper=not lower)
        return core_schema.chain_schema([recased, handler(source)])

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return handler(schema["steps"][-1])


Word = TypeVar("Word")
Caseless = Annotated[Word, AnyCase()]


class Schema(BaseModel):
    """Unknown fields, NaN, infinities, and numbers written as text are refused."""

    model_config = STRICT


def _iso_date(value: object) -> date:
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        try:
            value = date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{value} is not a day of the calendar; write YYYY-MM-DD") from None
    if not isinstance(value, date):
        raise ValueError("write the date as YYYY-MM-DD")
    if not FIRST_DAY <= value < date(2310, 1, 1):
        raise ValueError(f"{value} is out of range; dates run from {FIRST_DAY.year} to 2309")
    return value


def _valuation_date(value: object) -> date:
    day = _iso_date(value)
    if day > LAST_DAY:
        raise ValueError(f"{day} is out of range; valuation dates run from {FIRST_DAY.year} to {LAST_DAY.year}")
    return day


_AS_TEXT = PlainSerializer(date.isoformat, when_used="json")
_DATE_SCHEMA = WithJsonSchema({"type": "string", "format": "date"})
Day = Annotated[date, PlainValidator(_iso_date), _AS_TEXT, _DATE_SCHEMA]
ValuationDate = Annotated[date, PlainValidator(_valuation_date), _AS_TEXT, _DATE_SCHEMA]

MaturityText = Annotated[str, Field(max_length=16, description="A tenor (6M, 5Y) or an ISO date", examples=["5Y"])]
TenorText = Annotated[str, Field(max_length=16, description="A tenor such as 6M or 5Y", examples=["5Y"])]
PRINTABLE = r"^[^\x00-\x1f\x7f]*$"
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=PRINTABLE)]
# Where it stands for a dataset, the dataset's name will do.
Id = Annotated[str, Field(min_length=1, max_length=200, pattern=PRINTABLE)]
Currency = Annotated[str, Field(pattern=r"^[A-Z]{3}$", examples=["USD"]), AnyCase()]
Rate = Annotated[float, Field(gt=-0.2, lt=1, description="A decimal: 0.045 is 4.5%")]
RecoveryRate = Annotated[float, Field(ge=0, lt=1, description="A decimal: 0.4 is 40%")]
BasisPoints = Annotated[float, Field(ge=0, le=1e6)]
Points = Annotated[float, Field(ge=-1000, le=100, description="Percent of notional, paid by the buyer")]
Notional = Annotated[float, Field(gt=0, le=1e15)]
SideText = Annotated[Caseless[Literal["buy", "sell"]], Field(description="`buy` buys protection and pays the premium")]
CompoundingText = Caseless[Literal["continuous", "simple", "annual", "semiannual", "quarterly", "monthly"]]
Holidays = Annotated[list[Day], Field(max_length=5000, fail_fast=True)]
