"""Constant-maturity CDS: the price of one, and all those of a book."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, ClassVar, NamedTuple

from pricing_core.arrays import Ints
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.curve_warnings import curve_warnings
from pricing_core.calibration.unit_warnings import tiny_spread_warnings
from pricing_core.conventions.arguments import as_tenor, as_word, unchecked
from pricing_core.conventions.schedules import ScheduleKind
from pricing_core.conventions.tenors import Maturity
from pricing_core.engine.positions import PeriodCashflows, StepPricer
from pricing_core.engine.risk import TradeRisk, risk_of_one
from pricing_core.engine.trade_by_trade import Period, TradeByTrade, TradeContext, TradeValue, dated_maturity, one_name
from pricing_core.engine.trade_fields import DECIMAL_HINT, NOTIONAL, Bounds, TradeFields, required
from pricing_core.errors import InputError
from pricing_core.files.blotter_terms import BlotterTerms
from pricing_core.indices.index import Underlying
from pricing_core.instruments.cds import Cds, CdsValue, Side
from pricing_core.instruments.cmcds import Cmcds, CmcdsValue, value_cmcds
from pricing_core.instruments.convexity import Convexity, convexity_warnings
from pricing_core.instruments.credit_event import pinned
from pricing_core.risk.measures import Measure
from pricing_core.trades.catalog import Instrument
from pricing_core.trades.cds_positions import loss_today, paid_on_default
from pricing_core.trades.cds_price import as_curve
from pricing_core.trades.cmcds_steps import CmcdsPricer
from pricing_core.trades.premiums import (
    first_day_of_period,
    has_matured,
    owes_accrued_at_default,
    premium_cashflows,
    scaled,
)
from pricing_core.warnings import PricingWarning

MONEY = ("pv", "protection_leg", "premium_leg", "principal", "accrued", "cash_amount")
_PARTICIPATION = Bounds(0, 10, DECIMAL_HINT)
_VOLATILITY = Bounds(0, 3, DECIMAL_HINT)


class CmcdsTrade(NamedTuple):
    """A contract, and how to allow for the convexity of its fixings."""

    contract: Cmcds
    convexity: Convexity = Convexity.NONE
    spread_volatility: float | None = None

    def value_on(self, curve: CreditCurve) -> CmcdsValue:
        schedule = curve.market.schedule
        return value_cmcds(self.contract, curve.model, curve.recovery, schedule, self.convexity, self.spread_volatility)

    def with_terms(self, **terms: object) -> "CmcdsTrade":
        return self._replace(contract=unchecked(Cmcds, **vars(self.contract) | terms))

    def as_cds(self, unknown_premium: float = 0.0) -> Cds:
        """The CDS whose coupon is the running premium. After a default the contract settles as that CDS does."""
        contract = self.contract
        premium = unknown_premium
        if contract.participation is not None and contract.current_fixing is not None:
            premium = min(
                contract.participation * contract.current_fixing, math.inf if contract.cap is None else contract.cap
            )
        return Cds(contract.maturity, premium, contract.notional, contract.side)


class CmcdsPrice(NamedTuple):
    """`value` is that of a CDS if the name has defaulted. `warnings` include the curve's."""

    maturity: Maturity
    value: CmcdsValue | CdsValue
    warnings: list[PricingWarning]


def price_cmcds(trade: CmcdsTrade, curve: CreditCurve) -> CmcdsPrice:
    """The fair participation rate of a CMCDS and the value of a traded one, on any model."""
    value, horizon, warnings = _valued(trade, curve)
    maturity = pinned(trade.contract.maturity, curve.market.schedule)
    return CmcdsPrice(maturity, value, curve_warnings(curve, horizon) + warnings)


def _valued(trade: CmcdsTrade, curve: CreditCurve) -> tuple[CmcdsValue | CdsValue, float, list[PricingWarning]]:
    """The trade's value, the years for which it reads the curve, and the warnings about its own terms."""
    contract = trade.contract
    if curve.default:
        settled = trade.as_cds()
        message = "accrued is left out; give participation_rate and {field}"
        return (
            curve.value(settled),
            0.0,
            [] if settled.coupon else [PricingWarning("missing_fixing", message, "current_fixing")],
        )
    value = trade.value_on(curve)
    schedule = curve.market.schedule
    warnings = list(schedule.maturity_warnings(schedule.pin(contract.maturity)))
    for name in ("cap", "current_fixing", "fixed_spread"):
        warnings += tiny_spread_warnings(name, getattr(contract, name))
    warnings += contract.warnings(value)
    if len(value.weights) > 1:
        warnings += convexity_warnings(trade.convexity, curve.model, contract.cap is not None)
    return value, float(value.resets.strip.maturities.max()), warnings


def reset_rows(value: CmcdsValue) -> list[dict[str, Any]]:
    """A row for each period. Spreads are decimals, and `weight` is the period's risky annuity in years."""
    schedule = value.resets.schedule
    rows = []
    for position, period in enumerate(value.resets.periods):
        row: dict[str, Any] = {"years": float(period["start"])}
        if schedule.kind is ScheduleKind.STANDARD:
            row["date"] = schedule.accrual_dates(period)[0]
        row["reference_maturity"] = str(value.resets.references[position])
        row["forward_spread"] = value.forwards.item(position)
        row["adjustment"] = value.expected.item(position) - value.forwards.item(position)
        row["expected_spread"] = value.expected.item(position)
        row["weight"] = value.weights.item(position)
        row["coupon"] = value.coupons.item(position)
        rows.append(row)
    return rows


class ResolvedCmcds(NamedTuple):
    """`struck` has its participation rate settled. `given_fixing` is the fixing that the trade or its mark gave.

    `running_premium` is that of the period under way, as a decimal a year.
    """

    struck: CmcdsTrade
    given_fixing: float | None
    running_premium: float


@dataclass(eq=False)
class CmcdsPositions(TradeByTrade[CmcdsTrade, ResolvedCmcds]):
    """A contract that was to be struck at the fair rate keeps today's in every market state."""

    type_name = "cmcds"
    fields: ClassVar[frozenset[str]] = frozenset(
        {"maturity", "reference_tenor", "notional", "side", "participation_rate", "convexity", "spread_volatility"}
        | {"cap_bp", "current_fixing_bp", "fixed_spread_bp"}
    )
    mark_fields = frozenset({"current_fixing_bp"})
    has_fixings = True

    @classmethod
    def read_trade(cls, fields: TradeFields) -> CmcdsTrade:
        fields.require("reference_tenor")
        contract = unchecked(
            Cmcds,
            maturity=fields.required_maturity(),
            reference_tenor=as_tenor(fields.given["reference_tenor"], "reference_tenor"),
            notional=required(fields.number("notional", NOTIONAL), "notional"),
            side=fields.word("side", Side, Side.BUY),
            cap=fields.spread("cap_bp"),
            participation=fields.number("participation_rate", _PARTICIPATION),
            fixed_spread=fields.spread("fixed_spread_bp"),
            current_fixing=fields.spread("current_fixing_bp"),
        )
        if contract.current_fixing is not None and contract.participation is None:
            raise InputError("current_fixing_bp belongs to a traded contract; add its participation_rate")
        convexity = fields.word("convexity", Convexity, Convexity.NONE)
        return CmcdsTrade(contract, convexity, fields.number("spread_volatility", _VOLATILITY))

    @classmethod
    def resolve_trade(
        cls, trade: CmcdsTrade, underlying: Underlying, context: TradeContext
    ) -> tuple[ResolvedCmcds, TradeValue]:
        curve = one_name(underlying)
        warnings: list[PricingWarning] = []
        maturity = dated_maturity(trade.contract.maturity, curve.market.schedule, context, warnings)
        if trade.contract.participation is None and not curve.default:
            message = "the contract is struck at today's fair rate; give participation_rate"
            warnings.append(PricingWarning("struck_at_fair_rate", message, "participation_rate"))
        trade = trade.with_terms(maturity=maturity)
        if earlier := context.earlier:
            if not context.mark and not has_matured(trade.as_cds(), curve.market.valuation_date):
                warnings += _kept_fixing_warnings(trade, earlier, curve, context.tenor_date)
            trade = trade.with_terms(
                participation=earlier.struck.contract.participation, current_fixing=earlier.given_fixing
            )
        if context.mark:
            trade = trade.with_terms(current_fixing=context.mark.spread("current_fixing_bp"))
        value, horizon, more_warnings = _valued(trade, curve)
        contract = trade.contract
        trade_value = TradeValue(
            maturity=maturity,
            principal=value.principal,
            accrued=value.accrued + 0.0,
            discount=value.pv / value.cash_amount if value.cash_amount else 1.0,
            net_notional=0.0 if curve.default else contract.side.sign * contract.notional,
            horizon=horizon,
            warnings=warnings + more_warnings,
        )
        if isinstance(value, CdsValue):
            assert curve.default
            if not owes_accrued_at_default(trade.as_cds(), curve.default, context.trade_date, curve.market.schedule):
                trade_value = trade_value._replace(accrued=0.0)
            return ResolvedCmcds(trade, contract.current_fixing, trade.as_cds().coupon), trade_value
        running_premium = trade.as_cds(unknown_premium=value.coupons.item(0)).coupon
        struck = trade._replace(contract=contract.struck(value))
        return ResolvedCmcds(struck, contract.current_fixing, running_premium), trade_value

    def clean_value(self, trade: ResolvedCmcds, underlying: Underlying) -> float:
        curve = one_name(underlying)
        if curve.default:
            return curve.value(trade.struck.as_cds()).principal
        if has_matured(trade.struck.as_cds(), curve.market.valuation_date):
            return 0.0
        return trade.struck.value_on(curve).principal

    def step_pricers(self, trades: Ints, curve_rows: Ints) -> list[StepPricer]:
        struck = [self.resolved[trade].struck for trade in trades.tolist()]
        chosen = [position for position, trade in enumerate(struck) if trade.convexity is Convexity.NONE]
        if not chosen:
            return []
        pricer = CmcdsPricer([struck[position].contract for position in chosen], curve_rows[chosen])
        return [StepPricer(trades[chosen], pricer.clean_values)]

    def value_at_default(self, trade: ResolvedCmcds, underlying: Underlying) -> float:
        curve = one_name(underlying)
        contract = trade.struck.contract
        return (
            self.clean_value(trade, curve)
            if curve.default
            else contract.side.sign * contract.notional * loss_today(curve)
        )

    def period_cashflows(
        self, trade: CmcdsTrade, resolved: ResolvedCmcds | None, period: Period, warnings: list[PricingWarning]
    ) -> PeriodCashflows:
        curve = one_name(period.underlying)
        schedule = curve.market.schedule
        # A fixing is that of the period under way, so a trade that has matured has none.
        has_fixing = resolved is not None and resolved.given_fixing is not None
        if resolved is None:
            maturity = dated_maturity(
                trade.contract.maturity, schedule, TradeContext(self.day.tenor_date, period.trade_date), []
            )
            struck = trade.with_terms(maturity=maturity)
            resolved = ResolvedCmcds(struck, struck.contract.current_fixing, struck.as_cds().coupon)
        fixed = resolved.struck.with_terms(current_fixing=resolved.given_fixing)
        contract = fixed.as_cds(resolved.running_premium)
        in_years = premium_cashflows(contract, period.first_day, period.last_day, schedule, curve.default)
        default_payment = paid_on_default(fixed.as_cds(), curve, period.trade_date, period.last_day)
        days_paid = _days_paid(contract, period, in_years.coupons)
        if default_payment and curve.default:
            days_paid.append(curve.default.day)
        if days_paid and not (has_fixing and self._fixing_covers(contract, period, days_paid)):
            message = (
                f"the premium reset between {period.first_day} and {period.last_day}, and not every fixing is known; "
                f"all that was paid is taken at {contract.coupon * 1e4:.6g} bp"
            )
            warnings.append(PricingWarning("fixing_assumed", message, "current_fixing"))
        cashflows = scaled(in_years, -contract.side.sign * contract.notional * contract.coupon)
        return cashflows._replace(default_payments=default_payment)

    def _fixing_covers(self, contract: Cds, period: Period, days: list[date]) -> bool:
        """Whether these days all accrue in the premium period that the trade's current fixing is for."""
        schedule = period.underlying.market.schedule
        valued_on = one_name(self.day.underlyings[period.number])
        day_of_fixing = valued_on.default.day if valued_on.default else valued_on.market.valuation_date
        return len({first_day_of_period(contract, day, schedule) for day in (day_of_fixing, *days)}) == 1


def _days_paid(contract: Cds, period: Period, years_paid: float) -> list[date]:
    """The first and the last day of the premium that was paid as coupons in a period. It is empty if none was."""
    day_count = round(360 * years_paid)
    if not day_count:
        return []
    first_day = first_day_of_period(contract, period.first_day + timedelta(1), period.underlying.market.schedule)
    return [first_day, first_day + timedelta(day_count - 1)]


def _kept_fixing_warnings(
    trade: CmcdsTrade, earlier: ResolvedCmcds, curve: CreditCurve, first_day: date
) -> list[PricingWarning]:
    """The warning for a trade that keeps the start's fixing at the end of a P&L, if that may be the wrong one."""
    if earlier.given_fixing is None:
        return []
    kept = f"so the start's fixing of {earlier.given_fixing * 1e4:.6g} bp is kept"
    last_day = curve.default.day if curve.default else curve.market.valuation_date
    if first_day_of_period(trade.as_cds(), last_day, curve.market.schedule) > first_day:
        return [PricingWarning("fixing_assumed", f"the premium reset, but the end has no mark, {kept}", "marks")]
    if earlier.given_fixing != trade.contract.current_fixing:
        return [PricingWarning("end_mark_missing", f"the trade has no mark at the end, {kept}", "marks")]
    return []


def cmcds_risk(trade: CmcdsTrade, curve: CreditCurve, measures: Collection[Measure]) -> TradeRisk:
    return risk_of_one(CmcdsPositions, [trade], curve, measures)


def cmcds_figures(
    contract: Cmcds,
    curve: Any,
    risk: Collection[Measure],
    convexity: str = "none",
    spread_volatility: float | None = None,
) -> dict[str, Any]:
    """What `pricing_core.price` gives for a CMCDS."""
    trade = CmcdsTrade(contract, as_word(convexity, "convexity", Convexity), spread_volatility)
    maturity, value, warnings = price_cmcds(trade, as_curve(curve))
    names = value._fields if isinstance(value, CdsValue) else ("fair_participation", "par_spread", *MONEY)
    figures = {name: getattr(value, name) for name in names}
    return {"maturity": maturity, **figures, "warnings": warnings, **cmcds_risk(trade, curve, risk)}


def cmcds_cashflows(
    contract: Cmcds, curve: Any, convexity: str = "none", spread_volatility: float | None = None
) -> list[dict[str, Any]]:
    """The expected premium of each period."""
    trade = CmcdsTrade(contract, as_word(convexity, "convexity", Convexity), spread_volatility)
    return [] if as_curve(curve).default else reset_rows(trade.value_on(curve))


INSTRUMENT = Instrument(
    CmcdsPositions,
    Cmcds,
    cmcds_figures,
    cmcds_cashflows,
    blotter_terms=BlotterTerms(
        words=("reference_tenor",),
        numbers=("participation_rate", "cap_bp", "current_fixing_bp"),
        fractions=("participation_rate",),
        products={"cmcds": "cmcds", "constant maturity": "cmcds"},
    ),
)
