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
from app.indices.pricing import IndexMarket
from app.indices.resolver import ResolvedIndex
from app.indices.schemas import AnyIndex, Factor
from app.market.credit_curves import AnyCreditCurve
from app.market.doubts import basis_point_warnings
from app.market.resolved import Provenance, ResolvedCurve
from app.market.resolver import Resolver
from app.pricing.cds_schemas import Risk, RiskName, risk_of
from app.storage.database import Call
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.indices.options import HIGHEST_VOLATILITY, OptionPosition, Underlying, option_pricer, pinned_option
from pricing_core.instruments.cds import Side
from pricing_core.instruments.option import CreditOption, OptionType

router = feature_router("indices and options")
_GREEKS = ("delta", "gamma", "vega")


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
        spread = self.strike_spread_bp and self.strike_spread_bp / 1e4
        rest = (self.strike_price, Side(self.side), self.knock_out, self.trade_factor, self.settled_loss)
        return CreditOption(OptionType(self.type), self.expiry, maturity, self.notional, spread, *rest)


class OptionQuote(Schema):
    volatility: (
        Annotated[float, Field(ge=0, le=HIGHEST_VOLATILITY, description="Lognormal, a decimal per √year")] | None
    ) = None
    premium_bp: BasisPoints | None = Field(None, description="Today's value over the notional, to imply the volatility")
    volatility_of: Caseless[Literal["spread", "price"]] | None = Field(None, description="The default is `spread`")

    def position(self, option: CreditOption, underlying: Underlying) -> OptionPosition:
        """`option` is pinned."""
        if (self.volatility is None) == (self.premium_bp is None):
            raise InputError("give exactly one of volatility and premium_bp", "volatility")
        of, volatility = self.volatility_of or "spread", self.volatility
        if volatility is None:
            volatility = option_pricer(option, underlying, of).implied_volatility((self.premium_bp or 0.0) / 1e4)
        return OptionPosition(option, underlying, volatility, of)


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


def option_warnings(position: OptionPosition) -> list[str]:
    doubts = basis_point_warnings("strike_spread_bp", (position.option.strike_spread or 0.0) * 1e4)
    if not 30 < (position.option.strike_price or 100) < 150:
        doubts.append("strike_price is far from par; if it is a spread, give it as strike_spread_bp")
    if position.of == "spread" and 0 < position.volatility < 0.15:
        doubts.append(
            'a spread volatility under 15% is unusual; if it is that of the price, add volatility_of: "price"'
        )
    if position.of == "price" and position.volatility > 0.4:
        doubts.append("a price volatility over 40% is unusual; if it is that of the spread, leave volatility_of out")
    return doubts


def _loss_warnings(terms: OptionTerms, resolved: ResolvedIndex) -> list[str]:
    """Whether `settled_loss` is that of the latest auctions, which the fall in the factor stands for."""
    gone, loss = (terms.trade_factor or 0.0) - resolved.index.factor, 0.0
    for event, weight in sorted(
        ((each.event, each.weight) for each in resolved.listed if each.event),
        key=lambda pair: pair[0].day,
        reverse=True,
    ):
        if gone > 1e-4 and event.final_price is not None:
            gone, loss = gone - weight, loss + weight * (1 - event.final_price / 100)
    differs = abs(gone) <= 1e-4 and abs(loss - (terms.settled_loss or 0.0)) > 1e-4
    return [f"the constituents' final prices give a settled_loss of {loss:.6g}; the one given is used"] * differs


def _figures(
    terms: OptionTerms, quote: OptionQuote, underlying: Underlying, risk: list[Any], field: str
) -> tuple[Any, list[str]]:
    with within(field):
        option = pinned_option(terms.terms(), underlying, quote.volatility_of or "spread")
    position = quote.position(option, underlying)
    premium = position.principals.item()
    figures: Any = {
        "maturity": option.maturity,
        "pv": position.sizes.item() * premium + 0.0,
        "premium_bp": premium * 1e4,
        "volatility": position.volatility,
    }
    for name, value in position.pricer.figures(premium).items():
        if math.isfinite(value):
            figures |= {f"{name}_bp": value * 1e4} if name.endswith("spread") else {name: value * 100}
    figures["risk"] = risk_of(position, [name for name in risk if name not in _GREEKS])
    with within("risk"):
        figures["risk"] |= position.greeks(risk)
    return figures, option_warnings(position)


_PAYER = {"type": "payer", "expiry": "2027-03-17", "maturity": "5Y", "notional": 100_000_000, "strike_spread_bp": 70}
_ON_INDEX = {**SYNTHETIC_MARKET, "index": SYNTHETIC_INDEX}
_EXAMPLES = {
    "on_an_index": {**_ON_INDEX, "option": _PAYER, "volatility": 0.45, "risk": ["cs01", *_GREEKS, "theta"]},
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
    resolved: ResolvedCurve | ResolvedIndex
    if body.credit_curve is not None:
        resolver = Resolver(body, call.database)
        resolved = resolver.credit(body.credit_curve, resolver.discount)
    else:
        assert body.index is not None
        resolved = body.resolved(body.index, call.database)
    reply: Any = {"options": [], "errors": []}
    doubts: list[str] = []
    if body.option:
        reply, doubts = _figures(body.option, body, resolved.curve, body.risk, "option")
    for place, each in enumerate(body.options or ()):
        own = each if each.volatility is not None or each.premium_bp is not None else body
        quote = OptionQuote.model_construct(
            volatility=own.volatility, premium_bp=own.premium_bp, volatility_of=each.volatility_of or body.volatility_of
        )
        try:
            with within("options", place):
                figures, warnings = _figures(each, quote, resolved.curve, body.risk, "")
            reply["options"].append({"id": each.id or str(place), **figures, "warnings": warnings})
        except ITEM_ERRORS as error:
            reply["errors"].append(item_error(each.id or str(place), error))
    if body.options and not reply["options"]:
        first = reply["errors"][0]
        raise Problem(422, first["code"], first["message"], first["field"])
    doubts += [f"{len(reply['errors'])} options are left out; see `errors`"] if reply.get("errors") else []
    if isinstance(resolved, ResolvedIndex):
        doubts += dict.fromkeys(
            text for each in (body.option, *(body.options or ())) if each for text in _loss_warnings(each, resolved)
        )
    last = max(each["maturity"] for each in reply.get("options", [reply]))
    provenance = resolved.provenance((last - body.valuation_date).days / 365)
    whole: OptionReply = reply | provenance | {"warnings": provenance["warnings"] + doubts}
    return whole
