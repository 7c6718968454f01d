"""One function that prices every instrument on every curve."""

from collections.abc import Callable, Iterable
from datetime import date
from inspect import signature
from typing import Any

from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.arguments import DateLike, as_date, as_decimal, as_instance, as_number, as_word
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex
from pricing_core.indices.moves import IndexPosition, name_risk
from pricing_core.indices.options import HIGHEST_VOLATILITY, OptionPosition, option_pricer, pinned_option
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.bond_workout import BondMarket
from pricing_core.instruments.cds import Cds
from pricing_core.instruments.cmcds import Cmcds, value_cmcds
from pricing_core.instruments.convexity import Convexity, convexity_warnings
from pricing_core.instruments.credit_event import pinned
from pricing_core.instruments.option import CreditOption
from pricing_core.notebook.curves import curve_warnings
from pricing_core.notebook.figures import Figures
from pricing_core.risk.cmcds_position import CmcdsPosition, as_settled_cds
from pricing_core.risk.measures import Measure, position_risk
from pricing_core.risk.positions import Repricer, cds_position
from pricing_core.studies.bond_value import value_bond

_GREEKS = ("delta", "gamma", "vega")
# The figures, and a way to the position for their risk.
Priced = tuple[dict[str, Any], Callable[[], Repricer]]


def price(
    instrument: Cds | Cmcds | Bond | CreditOption,
    curve: CreditCurve | CreditIndex | Market,
    risk: str | Iterable[str] = (),
    **options: Any,
) -> Figures:
    """The value, the measures named in `risk`, and `warnings`. Money is the holder's, and a bond's is per 100.

    A `Cds` on an index is a trade in that index. A `Cmcds` takes `convexity` and `spread_volatility`. A `Bond` takes
    `settlement_date` and one of `clean_price`, `dirty_price`, `bond_yield` and `z_spread`, and may be priced on a
    market alone. A `CreditOption` takes `volatility` or `premium`, and `volatility_of`.
    """
    pricer = _PRICERS.get(type(instrument))
    if pricer is None:
        raise InputError("give a Cds, Cmcds, Bond or CreditOption", "instrument")
    known = list(signature(pricer).parameters)[2:]
    for name in options.keys() - known:
        raise InputError(f"a {type(instrument).__name__} takes {', '.join(known) or 'no options'}", name)
    words = [*map(str, Measure), *_GREEKS * isinstance(instrument, CreditOption)]
    names = [as_word(name, "risk", words) for name in ([risk] if isinstance(risk, str) else risk)]
    figures, position = pricer(instrument, curve, **options)
    warnings = figures.pop("warnings", []) + _warnings(curve, figures["maturity"])
    if isinstance(instrument, Cds) and instrument.coupon > 0.25:
        warnings.append(f"the coupon is {instrument.coupon:.0%}; it is a decimal here, so 100 bp is 0.01")
    if not -0.1 < figures.get("bond_yield", 0.0) < 0.5:
        warnings.append(f"the yield is {figures['bond_yield']:.0%}; yields are decimals, and prices are per 100")
    if names:
        held = position()
        figures |= position_risk(held, [Measure(name) for name in names if name not in _GREEKS])
        figures |= held.greeks(names) if isinstance(held, OptionPosition) else {}
    return Figures(figures, warnings=list(dict.fromkeys(warnings)))


def _warnings(curve: Any, maturity: Any) -> list[str]:
    curves = (
        [each for each in (curve.own, *(member.curve for member in curve.members)) if each]
        if isinstance(curve, CreditIndex)
        else [curve]
    )
    if isinstance(curve, Market):
        return []
    today = curve.market.valuation_date
    years = (maturity - today).days / 365 if isinstance(maturity, date) else maturity.years
    return list(
        dict.fromkeys(
            text
            for each in curves
            for text in ([f"the name defaulted on {each.default.day}"] if each.default else curve_warnings(each, years))
        )
    )


def _one_name(curve: Any) -> CreditCurve:
    return as_instance(curve, "curve", CreditCurve, "get one from credit_curve")


def _cds(contract: Cds, curve: Any) -> Priced:
    if isinstance(curve, CreditIndex):
        return _index(contract, curve)
    value = _one_name(curve).value(contract)
    return {"maturity": pinned(contract.maturity, curve.market.schedule), **value._asdict()}, lambda: cds_position(
        curve, contract
    )


def _index(sent: Cds, index: CreditIndex) -> Priced:
    if sent != Cds(sent.maturity, index.coupon, sent.notional, sent.side):
        raise InputError(f"a trade in this index is a standard CDS with the coupon {index.coupon:g}", "instrument")
    contract = index.contract(sent.maturity, sent.notional, sent.side)
    figures = {"maturity": contract.maturity, **index.value(contract)._asdict(), "factor": index.factor}
    if index.members:
        jumps = contract.side.sign * contract.notional * name_risk(index, contract.maturity).jump_to_default
        figures["intrinsic_upfront"] = index.legs(contract.maturity, adjusted=False).upfront(index.coupon).item()
        figures["jump_to_default_by_name"] = dict(
            zip([member.name for member in index.members], jumps.tolist(), strict=True)
        )
    return figures, lambda: IndexPosition(index, contract)


def _cmcds(contract: Cmcds, curve: Any, convexity: str = "none", spread_volatility: float | None = None) -> Priced:
    if _one_name(curve).default:
        return _cds(as_settled_cds(contract), curve)
    method, schedule = as_word(convexity, "convexity", Convexity), curve.market.schedule
    value = value_cmcds(contract, curve.model, curve.recovery, schedule, method, spread_volatility)
    figures = {
        name: getattr(value, name)
        for name in (
            "fair_participation",
            "par_spread",
            "principal",
            "accrued",
            "cash_amount",
            "pv",
            "protection_leg",
            "premium_leg",
        )
    }
    figures["warnings"] = [
        *convexity_warnings(method, curve.model, contract.cap is not None),
        *(text.replace("current_fixing_bp", "current_fixing") for text in contract.warnings(value)),
        *curve_warnings(curve, value.resets.strip.maturities.max()),
    ]
    return {"maturity": schedule.pin(contract.maturity), **figures}, lambda: CmcdsPosition(
        curve, contract, value, method, spread_volatility
    )


def _bond(
    bond: Bond,
    curve: Any,
    settlement_date: DateLike | None = None,
    clean_price: float | None = None,
    dirty_price: float | None = None,
    bond_yield: float | None = None,
    z_spread: float | None = None,
) -> Priced:
    today = curve.valuation_date if isinstance(curve, Market) else _one_name(curve).market.valuation_date
    settlement = today if settlement_date is None else as_date(settlement_date, "settlement_date")
    if settlement < today:
        raise InputError(f"this must not be before the valuation date, {today}", "settlement_date")
    given: list[tuple[Any, str, float | None, float]] = [
        ("clean_price", "clean_price", clean_price, 0.0),
        ("dirty_price", "dirty_price", dirty_price, 0.0),
        ("yield", "bond_yield", bond_yield, -1.0),
    ]
    quotes = [BondMarket(kind, as_number(each, name, least)) for kind, name, each, least in given if each is not None]
    quotes += [] if z_spread is None else [BondMarket("z_spread", as_decimal(z_spread, "z_spread", -1, 1))]
    if len(quotes) > 1:
        raise InputError("give at most one of clean_price, dirty_price, bond_yield and z_spread", "clean_price")
    value = value_bond(bond, today, settlement, curve, quotes[0] if quotes else None)
    figures: dict[str, Any] = {
        "maturity": bond.maturity,
        "workout_date": value.flows.end,
        "accrued": value.flows.accrued,
        "warnings": value.warnings,
    }
    if value.final_price is not None:
        return figures | {
            "accrued": 0.0,
            "clean_price": value.final_price,
            "dirty_price": value.final_price,
        }, value.position
    model = value.analysis.model if value.analysis else None
    quote = value.market or model
    if quote is None:
        raise InputError("on a market alone a bond needs a price, a yield or a z_spread", "clean_price")
    figures |= {"bond_yield" if name == "rate" else name: each for name, each in quote._asdict().items()}
    figures |= {"model_price": model.clean_price} if model else {}
    spreads = value.analysis.spreads if value.analysis else {}
    return figures | {"spreads": {name: float(each) for name, each in spreads.items() if each == each}}, value.position


def _option(
    option: CreditOption,
    curve: Any,
    volatility: float | None = None,
    premium: float | None = None,
    volatility_of: Any = "spread",
) -> Priced:
    of: Any = as_word(volatility_of, "volatility_of", ("spread", "price"))
    option = pinned_option(option, curve if isinstance(curve, CreditIndex) else _one_name(curve), of)
    if (volatility is None) == (premium is None):
        raise InputError("give exactly one of volatility and premium", "volatility")
    if volatility is None:
        volatility = option_pricer(option, curve, of).implied_volatility(as_decimal(premium, "premium"))
    position = OptionPosition(option, curve, as_decimal(volatility, "volatility", 0, HIGHEST_VOLATILITY + 1e-9), of)
    unit = position.principals.item()
    figures = {
        "maturity": option.maturity,
        "pv": position.sizes.item() * unit,
        "premium": unit,
        "volatility": position.volatility,
    }
    rest = {
        name: each * (100 if name.endswith("price") else 1)
        for name, each in position.pricer.figures(unit).items()
        if each == each
    }
    return figures | rest, lambda: position


_PRICERS: dict[type, Callable[..., Priced]] = {Cds: _cds, Cmcds: _cmcds, Bond: _bond, CreditOption: _option}
