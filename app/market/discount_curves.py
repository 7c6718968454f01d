"""The schemas of `discount_curve`."""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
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

if TYPE_CHECKING:
    ConventionName = str
else:
    ConventionName = Caseless[Literal[tuple(SWAP_CONVENTIONS)]]


class DiscountSpec(Schema):
    type: str
    currency: Currency | None = None

    @abstractmethod
    def inputs(self) -> RateInputs: ...

    @cached_property
    def rate_inputs(self) -> RateInputs:
        return self.inputs()

    @property
    def implied_currency(self) -> str | None:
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


def _rate_tenor(text: str) -> Tenor | ShortDate:
    return short_date(text) or parse_tenor(text)


class SwapCurve(DiscountSpec):
    """Deposits and par swaps, with tenors counted from the spot date. `ON` and `TN` are the deposits before it."""

    type: Caseless[Literal["swap_curve"]]
    convention: ConventionName
    quotes: Annotated[list[RateQuote], Field(min_length=1, max_length=100)]
    spot_date: Day | None = None
    holidays: Holidays | None = Field(None, description="Replaces the default: TYO for yen, else weekends only")

    @model_validator(mode="after")
    def _one_currency(self) -> Self:
        if self.currency not in (None, self.implied_currency):
            raise ValueError(f"currency is {self.currency}, but {self.convention} is in {self.implied_currency}")
        return self

    @property
    def implied_currency(self) -> str:
        return self.convention[:3]

    @cached_property
    def is_small(self) -> bool:
        """Whether it builds in about a millisecond, as a day's usual quotes do."""
        with suppress(InputError):
            months = sum(getattr(_rate_tenor(quote["tenor"]), "months", 0) + 24 for quote in self.quotes)
            return self.holidays is None and months <= 600 * SWAP_CONVENTIONS[self.convention].fixed_months
        return False

    def inputs(self) -> RateInputs:
        quotes = self.quotes
        tenors = parse_each(_rate_tenor, [quote["tenor"] for quote in quotes], "quotes", "tenor")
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


def _by_maturity(points: Sequence[RatePoint | FactorPoint], field: str) -> Any:
    """The core reads the maturities, and names the one that it cannot."""
    return [(point["maturity"], dict(point)[field]) for point in points]


class ZeroRateCurve(DiscountSpec):
    """Zero-coupon rates over ACT/365F years."""

    type: Caseless[Literal["zero_rates"]]
    points: CurvePoints[RatePoint]
    compounding: CompoundingText = "continuous"

    def inputs(self) -> RateInputs:
        return ZeroRates(_by_maturity(self.points, "rate"), Compounding(self.compounding))


class DiscountFactorCurve(DiscountSpec):
    type: Caseless[Literal["discount_factors"]]
    points: CurvePoints[FactorPoint]

    def inputs(self) -> RateInputs:
        return DiscountFactors(_by_maturity(self.points, "discount_factor"))


class ParYieldCurve(DiscountSpec):
    """Semiannual par yields: a natural cubic spline to half years, then a bootstrap."""

    type: Caseless[Literal["par_yields"]]
    points: CurvePoints[RatePoint]

    def inputs(self) -> RateInputs:
        return ParYields(_by_maturity(self.points, "rate"))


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


_TYPES = {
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
    DiscountType = Literal[tuple(_TYPES)]
    InlineDiscountCurve = tagged_union("type", _TYPES)
    AnyDiscountCurve = Annotated[tagged_union("type", _TYPES, StoredCurve, DatasetRates), remembered(128)]
