"""The route that prices options on an index or on one name."""

import math
from datetime import date
from typing import Annotated, Any, Literal, NotRequired, Self

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from app.examples import SYNTHETIC_INDEX, SYNTHETIC_MARKET, SYNTHETIC_NAMES
from app.http.errors import ITEM_ERRORS, ItemError, Problem, item_error
from app.http.fields import BasisPoints, Caseless, Day, MaturityText, Name, Notional, Schema, SideText
from app.http.routing import examples, feature_router
from app.indices.requests import IndexMarket
from app.indices.schemas import AnyIndex, Factor
from app.market.credit_curves import AnyCreditCurve
from app.market.resolved import Provenance, provenance, with_wire_field
from app.market.resolver import Resolver
from app.pricing.cds_schemas import Risk, RiskName
from app.pricing.fields import decimal, in_order_asked, request_fields
from app.pricing.trades import INDEX_DESCRIPTION, BookTrade, IndexKey
from app.storage.database import Call, Database
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.engine.risk import TradeRisk
from pricing_core.errors import InputError, within
from pricing_core.indices.index import Underlying
from pricing_core.indices.options import HIGHEST_VOLATILITY
from pricing_core.instruments.cds import Side
from pricing_core.instruments.option import CreditOption, OptionType
from pricing_core.trades import option as core
from pricing_core.trades import option_positions
from pricing_core.warnings import PricingWarning

router = feature_router("indices and options")


class OptionTerms(Schema):
    """A payer may buy protection at the strike. Give one strike; a price is for an index."""

    type: Caseless[Literal["payer", "receiver"]]
    expiry: Day
    maturity: MaturityText
    notional: Notional
    side: Annotated[SideText, Field(description="Of the option itself")] = "buy"
    strike_spread_bp: Annotated[float, Field(gt=0, lt=5e4)] | None = None
    strike_price: Annotated[float, Field(ge=2, lt=1000, description="Per 100")] | None = None
    knock_out: bool | None = Field(
        None, description="On one name, a default before expiry cancels it unless this is false"
    )
    trade_factor: Factor | None = Field(None, description="The index's factor when the option was traded")
    settled_loss: Annotated[float, Field(ge=0, le=1)] | None = Field(
        None, description="Σ weight × (1 − auction recovery) since then"
    )

    def terms(self) -> CreditOption:
        with within("maturity"):
            maturity = parse_maturity(self.maturity)
        return CreditOption(
            type=OptionType(self.type),
            expiry=self.expiry,
            maturity=maturity,
            notional=self.notional,
            strike_spread=decimal(self.strike_spread_bp),
            strike_price=self.strike_price,
            side=Side(self.side),
            knock_out=self.knock_out,
            trade_factor=self.trade_factor,
            settled_loss=self.settled_loss,
        )


class OptionQuote(Schema):
    volatility: (
        Annotated[float, Field(ge=0, le=HIGHEST_VOLATILITY, description="Lognormal, a decimal per √year")] | None
    ) = None
    premium_bp: BasisPoints | None = Field(None, description="Today's value over the notional, to imply the volatility")
    volatility_of: Caseless[Literal["spread", "price"]] | None = Field(None, description="The default is `spread`")

    def quote(self) -> option_positions.OptionQuote:
        return option_positions.OptionQuote(self.volatility, decimal(self.premium_bp))


class OptionTrade(OptionQuote, BookTrade, OptionTerms):
    """On an `index`, or on the one name `curve`."""

    type: Caseless[Literal["option"]]  # type: ignore[assignment]
    option_type: Caseless[Literal["payer", "receiver"]]
    index: IndexKey | None = Field(None, description=INDEX_DESCRIPTION)

    type_name = "option"


class ListedOption(OptionQuote, OptionTerms):
    """Without a volatility or a premium of its own it takes the request's."""

    id: Name | None = None


class OptionRequest(OptionQuote, IndexMarket):
    """Give `option` or `options`, and `index` or `credit_curve`."""

    index: AnyIndex | None = None
    credit_curve: AnyCreditCurve | None = None
    option: OptionTerms | None = None
    options: Annotated[list[ListedOption], Field(min_length=1, max_length=2000)] | None = None
    risk: Annotated[list[Caseless[Literal[RiskName, "delta", "gamma", "vega"]]], Field(max_length=20)] = []

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if (self.index is None) == (self.credit_curve is None) or (self.option is None) == (self.options is None):
            raise ValueError("give exactly one of index and credit_curve, and exactly one of option and options")
        return self


class OptionRisk(Risk, total=False):
    """All hold the volatility, and `theta` the forward too. `delta` is `cs01` over that of bought protection on the
    same notional, `gamma` its change when spreads rise 10 bp, and `vega` the money for one point of volatility.
    """

    delta: float
    gamma: float
    vega: float


class OptionFigures(TypedDict, total=False):
    """`pv` is money to the holder; `premium_bp` does not flip. An index's forward includes the losses before expiry."""

    maturity: date
    pv: float
    premium_bp: float
    volatility: float
    forward_spread_bp: float
    forward_price: float
    break_even_spread_bp: float
    break_even_price: float
    risk: OptionRisk


class ListedOptionFigures(OptionFigures):
    id: str
    warnings: list[str]


class OptionReply(OptionFigures, Provenance):
    """The figures of `option`; or those of `options`, with `errors` for any that cannot be priced."""

    options: NotRequired[list[ListedOptionFigures]]
    errors: NotRequired[list[ItemError]]


_PAYER = {"type": "payer", "expiry": "2027-03-17", "maturity": "5Y", "notional": 100_000_000, "strike_spread_bp": 70}
_ON_INDEX = {**SYNTHETIC_MARKET, "index": SYNTHETIC_INDEX}
_EXAMPLES = {
    "on_an_index": {**_ON_INDEX, "option": _PAYER, "volatility": 0.45, "risk": ["cs01", *core.GREEKS, "theta"]},
    "implied_volatilities": {
        **_ON_INDEX,
        "options": [{**_PAYER, "premium_bp": 22}, {**_PAYER, "strike_spread_bp": 90, "premium_bp": 8}],
    },
    "on_one_name": {
        **SYNTHETIC_MARKET,
        "credit_curve": next(iter(SYNTHETIC_NAMES.values())),
        "option": _PAYER,
        "volatility": 0.5,
    },
}


@router.post("/options/price", summary="Price options on an index or a name")
def price_options(body: Annotated[OptionRequest, examples(**_EXAMPLES)], call: Call) -> OptionReply:
    """Pedersen's model for an index, and Black's for one name. The examples are synthetic."""
    underlying = _underlying(body, call.database)
    if body.option is None:
        return _listed_options(body, underlying)
    with request_fields("option", OptionTerms.model_fields):
        trade = option_positions.OptionTrade(body.option.terms(), body.quote(), body.volatility_of or "spread")
        price = core.price_option(trade, underlying)
    (risk,) = core.options_risk([price], underlying, body.risk)
    if isinstance(risk, InputError):
        raise risk
    warnings = core.underlying_warnings_for([price], underlying) + price.warnings
    return {**_figures(price, risk, body), **provenance(underlying, warnings)}  # type: ignore[typeddict-item]


def _underlying(body: OptionRequest, database: Database) -> Underlying:
    if body.index is not None:
        return body.resolved(body.index, database).index
    assert body.credit_curve is not None
    resolver = Resolver(body, database)
    return resolver.credit(body.credit_curve, resolver.discount).curve


def _listed_options(body: OptionRequest, underlying: Underlying) -> OptionReply:
    """An option that cannot be priced costs only itself, unless none can."""
    listed = body.options or []
    ids = [option.id or str(position) for position, option in enumerate(listed)]
    prices = {}
    errors = {}
    for position, option in enumerate(listed):
        quote = option.quote() if option.quote() != (None, None) else body.quote()
        try:
            with within("options", position), request_fields("", ()):
                trade = option_positions.OptionTrade(
                    option.terms(), quote, option.volatility_of or body.volatility_of or "spread"
                )
                prices[position] = core.price_option(trade, underlying)
        except ITEM_ERRORS as error:
            errors[position] = item_error(ids[position], error)
    rows: list[ListedOptionFigures] = []
    risks = core.options_risk(list(prices.values()), underlying, body.risk) if prices else []
    for (position, price), risk in zip(prices.items(), risks, strict=True):
        if isinstance(risk, InputError):
            errors[position] = item_error(
                ids[position], InputError(risk.message, f"options.{position}.{risk.field}", risk.code)
            )
        else:
            warnings: list[str] = [with_wire_field(warning).about(trade=ids[position]) for warning in price.warnings]
            rows.append({"id": ids[position], **_figures(price, risk, body), "warnings": warnings})
    ordered_errors = [errors[position] for position in sorted(errors)]
    if not rows:
        raise Problem(422, ordered_errors[0]["code"], ordered_errors[0]["message"], ordered_errors[0]["field"])
    shared = core.underlying_warnings_for(list(prices.values()), underlying)
    if errors:
        shared.append(PricingWarning("trades_left_out", f"{len(errors)} options are left out; see `errors`"))
    return {"options": rows, "errors": ordered_errors, **provenance(underlying, shared)}  # type: ignore[typeddict-item]


def _figures(price: core.OptionPrice, risk: TradeRisk, body: OptionRequest) -> OptionFigures:
    levels = price.levels
    figures: Any = {
        "maturity": price.resolved.option.maturity,
        "pv": price.pv,
        "premium_bp": price.premium * 1e4,
        "volatility": price.resolved.volatility,
    }
    in_units = {
        "forward_price": levels.forward_price,
        "break_even_price": levels.break_even_price,
        "forward_spread_bp": levels.forward_spread * 1e4,
        "break_even_spread_bp": levels.break_even_spread * 1e4,
    }
    figures |= {name: level for name, level in in_units.items() if math.isfinite(level)}
    whole: OptionFigures = figures | {"risk": in_order_asked(risk, body.risk)}
    return whole
