"""The schemas of `discount_curve`, one for each `type`, and their unions.

Each schema turns into the core's `RateInputs`, from which the core builds the curve of a valuation date. A schema's
docstring is also its description in the API docs.
"""

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator, with_config
from typing_extensions import TypedDict

from app.http.fields import (
    STRICT,
    Caseless,
    CompoundingText,
    Currency,
    Day,
    Holidays,
    MaturityText,
    Rate,
    Schema,
    TenorText,
)
from app.http.lists import remembered
from app.market.references import DatasetRates
from app.market.unions import StoredCurve, tagged_union
from pricing_core.conventions.tenors import Tenor, parse_each, parse_tenor
from pricing_core.errors import InputError
from pricing_core.rates.curve import RateInputs
from pricing_core.rates.points import Compounding, DiscountFactors, FlatRate, ParYields, ZeroRates
from pricing_core.rates.short_dates import ShortDate, short_date
from pricing_core.rates.svensson import Svensson
from pricing_core.rates.swaps import SWAP_CONVENTIONS, SwapQuotes

Item = TypeVar("Item")
CurvePoints = Annotated[list[Item], Field(min_length=1, max_length=1000)]
Years = Annotated[float, Field(ge=0.01, le=1000)]
# Svensson's humps often come as a large pair that nearly cancels.
Hump = Annotated[float, Field(gt=-100, lt=100, description="A decimal")]

# A swap curve is small if it has at most this many fixed periods. Each quote costs as much as two more years of them.
_MAX_SMALL_PERIODS = 600
_MONTHS_PER_QUOTE = 24

# A type checker cannot follow a type that is built at run time, so it gets a plain one.
if TYPE_CHECKING:
    ConventionName = str
else:
    ConventionName = Caseless[Literal[tuple(SWAP_CONVENTIONS)]]


class DiscountSpec(Schema):
    """The base of a discount curve that a request writes out. A subclass narrows `type`."""

    type: str
    currency: Currency | None = None

    @abstractmethod
    def inputs(self) -> RateInputs:
        """Return the curve's inputs as the core takes them."""

    @cached_property
    def rate_inputs(self) -> RateInputs:
        """The result of `inputs`, which is kept because many requests share one validated curve."""
        return self.inputs()

    @property
    def implied_currency(self) -> str | None:
        """The currency that the curve names, or that its convention implies."""
        return self.currency


class FlatCurve(DiscountSpec):
    """One continuously compounded ACT/365F rate."""

    type: Caseless[Literal["flat"]]
    rate: Rate

    def inputs(self) -> RateInputs:
        return FlatRate(self.rate)


@with_config(STRICT)
class RateQuote(TypedDict):
    instrument: Caseless[Literal["deposit", "swap"]]
    tenor: TenorText
    rate: Rate


def _parse_rate_tenor(text: str) -> Tenor | ShortDate:
    return short_date(text) or parse_tenor(text)


class SwapCurve(DiscountSpec):
    """Deposits and par swaps, with tenors counted from the spot date. `ON` and `TN` are the deposits before it."""

    type: Caseless[Literal["swap_curve"]]
    convention: ConventionName
    quotes: Annotated[list[RateQuote], Field(min_length=1, max_length=100)]
    spot_date: Day | None = None
    holidays: Holidays | None = Field(None, description="Replaces the default: TYO for yen, else weekends only")

    @model_validator(mode="after")
    def _check_currency(self) -> Self:
        if self.currency not in (None, self.implied_currency):
            raise ValueError(f"currency is {self.currency}, but {self.convention} is in {self.implied_currency}")
        return self

    @property
    def implied_currency(self) -> str:
        return self.convention[:3]

    @cached_property
    def is_small(self) -> bool:
        """Whether the curve builds in about a millisecond, as a day's usual quotes do."""
        try:
            tenors = [_parse_rate_tenor(quote["tenor"]) for quote in self.quotes]
        except InputError:
            # Building the curve reports the error, with the quote's index.
            return False
        months = sum(tenor.months for tenor in tenors if isinstance(tenor, Tenor)) + _MONTHS_PER_QUOTE * len(tenors)
        return self.holidays is None and months <= _MAX_SMALL_PERIODS * SWAP_CONVENTIONS[self.convention].fixed_months

    def inputs(self) -> RateInputs:
        quotes = self.quotes
        tenors = parse_each(_parse_rate_tenor, [quote["tenor"] for quote in quotes], "quotes", "tenor")
        return SwapQuotes(
            self.convention,
            tuple(zip([quote["instrument"] for quote in quotes], tenors, strict=True)),
            tuple([quote["rate"] for quote in quotes]),
            self.spot_date,
            None if self.holidays is None else frozenset(self.holidays),
        )


@with_config(STRICT)
class RatePoint(TypedDict):
    maturity: MaturityText
    rate: Rate


@with_config(STRICT)
class FactorPoint(TypedDict):
    maturity: MaturityText
    discount_factor: Annotated[float, Field(gt=0, le=10)]


def _rates_by_maturity(points: list[RatePoint]) -> Any:
    """Return each maturity with its rate. The maturities stay text: the core parses them, and names a bad one."""
    return [(point["maturity"], point["rate"]) for point in points]


class ZeroRateCurve(DiscountSpec):
    """Zero-coupon rates over ACT/365F years."""

    type: Caseless[Literal["zero_rates"]]
    points: CurvePoints[RatePoint]
    compounding: CompoundingText = "continuous"

    def inputs(self) -> RateInputs:
        return ZeroRates(_rates_by_maturity(self.points), Compounding(self.compounding))


class DiscountFactorCurve(DiscountSpec):
    type: Caseless[Literal["discount_factors"]]
    points: CurvePoints[FactorPoint]

    def inputs(self) -> RateInputs:
        factors: Any = [(point["maturity"], point["discount_factor"]) for point in self.points]
        return DiscountFactors(factors)


class ParYieldCurve(DiscountSpec):
    """Semiannual par yields: a natural cubic spline to half years, then a bootstrap."""

    type: Caseless[Literal["par_yields"]]
    points: CurvePoints[RatePoint]

    def inputs(self) -> RateInputs:
        return ParYields(_rates_by_maturity(self.points))


class SvenssonCurve(DiscountSpec):
    """Continuously compounded. The betas are decimals, though central banks publish them in percent."""

    type: Caseless[Literal["svensson"]]
    beta0: Rate
    beta1: Annotated[float, Field(gt=-1, lt=1, description="A decimal")]
    beta2: Hump
    beta3: Hump
    tau1: Years
    tau2: Years

    def inputs(self) -> RateInputs:
        return Svensson(self.beta0, self.beta1, self.beta2, self.beta3, self.tau1, self.tau2)


_SCHEMAS_BY_TYPE = {
    "flat": FlatCurve,
    "swap_curve": SwapCurve,
    "zero_rates": ZeroRateCurve,
    "discount_factors": DiscountFactorCurve,
    "par_yields": ParYieldCurve,
    "svensson": SvenssonCurve,
}
if TYPE_CHECKING:
    DiscountType = str
    InlineDiscountCurve = DiscountSpec
    AnyDiscountCurve = DiscountSpec | StoredCurve | DatasetRates
else:
    DiscountType = Literal[tuple(_SCHEMAS_BY_TYPE)]
    InlineDiscountCurve = tagged_union("type", _SCHEMAS_BY_TYPE)
    # A desk sends the same rates all day, so the last 128 validated curves are remembered.
    AnyDiscountCurve = Annotated[tagged_union("type", _SCHEMAS_BY_TYPE, StoredCurve, DatasetRates), remembered(128)]
