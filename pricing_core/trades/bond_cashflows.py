"""What a bond accrues and pays between two days, per 100 of its original face value.

A coupon counts as paid on its unmoved date, or on the day on which the bond goes ex-dividend. A default stops all
payments after its day, and takes back a coupon that had gone ex-dividend but was not yet due.
"""

from datetime import date

from pricing_core.engine.positions import PeriodCashflows
from pricing_core.engine.trade_by_trade import Period, one_name
from pricing_core.instruments.bond_schedule import BondFlows, Discount, flows_later, flows_on, scheduled_flows
from pricing_core.instruments.bond_terms import Bond
from pricing_core.warnings import PricingWarning


def bond_period_cashflows(
    bond: Bond, known_flows: BondFlows | None, period: Period, warnings: list[PricingWarning]
) -> PeriodCashflows:
    """`known_flows` are the flows to maturity on the day of valuing. They include a floater's coupons."""
    curve = one_name(period.underlying)
    first_day = max(period.first_day, bond.issue_date)
    last_day = min(period.last_day, bond.maturity)
    event = curve.default
    defaulted = event is not None and event.day <= last_day and event.day < bond.maturity
    if event and defaulted:
        last_day = event.day
    if first_day > last_day or first_day >= bond.maturity:
        return PeriodCashflows()
    before = _flows_on(bond, known_flows, first_day, curve.model.discount)
    after = None
    if last_day == first_day:
        after = before
    elif last_day < bond.maturity:
        after = flows_later(before, last_day, last_day, curve.model.discount)
    paid_count = len(before.amounts) - (len(after.amounts) if after else 0)
    # The coupon of a period that had gone ex-dividend on the first day is zero in `before`.
    coupons = before.factor * float((before.amounts - before.repayments)[:paid_count].sum())
    accrued_at_end = after.factor * after.accrued if after else 0.0
    if after and after.ex_dividend:
        was_ex_dividend = before.ex_dividend and paid_count == 0
        coupon = _running_coupon(after, curve.model.discount)
        if defaulted:
            accrued_at_end += coupon
            if was_ex_dividend and _bought_before_ex_dividend(after, period.trade_date):
                coupons -= coupon
        elif not was_ex_dividend:
            coupons += coupon
    if bond.floating and coupons:
        coupon_count = paid_count + 1 if after and after.ex_dividend and not defaulted else paid_count
        warnings += _fixing_warnings(known_flows, first_day, coupon_count)
    repaid = before.factor * float(before.repayments[:paid_count].sum())
    return PeriodCashflows(before.factor * before.accrued, accrued_at_end, coupons, repaid)


def _flows_on(bond: Bond, known_flows: BondFlows | None, day: date, discount: Discount) -> BondFlows:
    """The flows to maturity as they were on a day. A floater's are estimated if the day is before its running period.

    The estimate takes the `current_rate` of the trade's terms for that day's period, and the curve's forwards after it.
    """
    if bond.floating is None:
        return scheduled_flows(bond, day)
    if known_flows is None or day.toordinal() < known_flows.days[0]:
        period_start = date.fromordinal(int(scheduled_flows(bond, day).days[0]))
        return flows_on(bond, day, period_start, discount)
    # The flows of a floater in default have no coupons, and must be projected even for their settlement day.
    if day == known_flows.settlement and known_flows.amounts[:-1].any():
        return known_flows
    return flows_later(known_flows, day, day, discount)


def _fixing_warnings(known_flows: BondFlows | None, first_day: date, coupon_count: int) -> list[PricingWarning]:
    """The warning for a floater that has paid `coupon_count` coupons since `first_day`, if any of them is not known."""
    if known_flows is None or first_day.toordinal() < known_flows.days[0]:
        message = (
            f"a floater's past coupons are not known; the first after {first_day} is taken at the trade's current_rate "
            "if it has one, and the others at the curve's forwards"
        )
        return [PricingWarning("missing_fixing", message)]
    if coupon_count > 1:
        message = f"the floater's coupons after the first since {first_day} are those that its curve then projected"
        return [PricingWarning("fixing_assumed", message)]
    return []


def _running_coupon(flows: BondFlows, discount: Discount) -> float:
    """The whole coupon of a period that has gone ex-dividend, which `flows` leave out."""
    with_coupon = flows_on(flows.bond._replace(ex_dividend_days=0), flows.settlement, flows.settlement, discount)
    return float(with_coupon.factor * (with_coupon.amounts[0] - with_coupon.repayments[0]))


def _bought_before_ex_dividend(flows: BondFlows, trade_date: date | None) -> bool:
    """Whether the holder had the right to the coupon of the period that has gone ex-dividend in `flows`."""
    if trade_date is None or trade_date.toordinal() < flows.days[0]:
        return True
    return not scheduled_flows(flows.bond, trade_date).ex_dividend
