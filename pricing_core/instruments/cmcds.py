"""The constant-maturity CDS (CMCDS): default protection for a premium that floats with the market's spread.

At the start of each period the premium is reset to a share of the reference spread, which is the par spread of a CDS
of a fixed tenor on that day. The share is the participation rate, and the spread that a reset observes is its fixing.
The expected fixing differs from the forward spread by a convexity adjustment.

Equation numbers are those of Leccadito, Tunaru and Urga.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats
from pricing_core.conventions.arguments import as_decimal, as_instance, as_maturity, as_tenor, as_word, unchecked
from pricing_core.conventions.schedules import CdsSchedule, as_schedule
from pricing_core.conventions.tenors import Maturity, Tenor
from pricing_core.errors import InputError, within
from pricing_core.instruments.cds import NO_ANNUITY, Side, as_notional
from pricing_core.instruments.convexity import Convexity, Fixings, fixing_distribution
from pricing_core.instruments.legs import Legs, cds_legs
from pricing_core.instruments.resets import Resets, build_resets
from pricing_core.models.interface import CreditModel, as_model
from pricing_core.models.recovery import Recovery, as_recovery
from pricing_core.warnings import PricingWarning

# Decimals of these sizes or more were meant as percent or basis points.
_MAX_DECIMAL_TERM = 10
_MAX_SPREAD_VOLATILITY = 5
# A forward annuity is a difference of two running sums. Below this size, in years, it is mostly rounding error.
MIN_FORWARD_ANNUITY = 1e-11
_MAX_ITERATIONS = 200
_RELATIVE_TOLERANCE = 1e-14


@dataclass(frozen=True)
class Cmcds:
    """The terms of a constant-maturity CDS. Spreads and rates are decimals.

    Each period pays min(`cap`, `participation` × the par spread of `reference_tenor` at the period's start).

    Attributes:
        maturity: The last day of protection, as a date or as a tenor such as "5Y".
        reference_tenor: The tenor of the CDS whose par spread sets the premium, in whole quarters.
        notional: The amount protected. It is not negative.
        side: Whether the holder buys or sells protection.
        cap: The highest premium rate that a period can pay.
        participation: The share of the reference spread that is paid. Without it the contract is struck at the fair
            participation rate, which makes its premium worth as much as `fixed_spread`.
        fixed_spread: The fixed premium that defines the fair participation rate. The default is the curve's par spread.
        current_fixing: The reference spread that was set for the period under way. The default is today's spread. On
            the eve of a coupon date that period has ended, and the next period takes today's spread.
    """

    maturity: Maturity
    reference_tenor: Tenor
    notional: float
    side: Side = Side.BUY
    cap: float | None = None
    participation: float | None = None
    fixed_spread: float | None = None
    current_fixing: float | None = None

    def __post_init__(self) -> None:
        # The class is frozen, so the checked values are written straight to the instance's dictionary.
        terms = vars(self)
        terms.update(
            maturity=as_maturity(self.maturity, "maturity"),
            reference_tenor=as_tenor(self.reference_tenor, "reference_tenor"),
            notional=as_notional(self.notional),
            side=as_word(self.side, "side", Side),
        )
        for name in ("cap", "participation", "fixed_spread", "current_fixing"):
            if terms[name] is not None:
                terms[name] = as_decimal(terms[name], name, below=_MAX_DECIMAL_TERM)

    def struck(self, value: "CmcdsValue") -> "Cmcds":
        """Return the contract as it would be traded at `value`, for valuing on another day or curve.

        The maturity and the participation rate are fixed at what they were in `value`. A current fixing that `value`
        did not use is dropped.
        """
        fixed_terms = {
            "maturity": value.resets.schedule.pin(self.maturity),
            "participation": value.fair_participation if self.participation is None else self.participation,
            "current_fixing": self.current_fixing if value.resets.under_way else None,
        }
        return unchecked(Cmcds, **vars(self) | fixed_terms)

    def warnings(self, value: "CmcdsValue") -> list[PricingWarning]:
        """Return the warnings about the contract's terms that apply to `value`, its result from `value_cmcds`."""
        warnings = []
        if self.participation is not None and self.current_fixing is None and value.accrued:
            message = "the period under way is valued at today's spread; give {field}"
            warnings.append(PricingWarning("missing_fixing", message, "current_fixing"))
        if self.current_fixing is not None and not value.resets.under_way:
            message = "{field} is not used: its period ends today, and tomorrow's period is set at today's spread"
            warnings.append(PricingWarning("unused_fixing", message, "current_fixing"))
        if math.isnan(value.fair_participation):
            message = (
                f"no participation rate is fair, since none makes the premium worth {value.fixed_spread * 1e4:.6g} bp; "
                "the contract is valued at its agreed participation rate"
            )
            warnings.append(PricingWarning("no_fair_participation", message))
        return warnings


class CmcdsValue(NamedTuple):
    """The value of a CMCDS. Spreads are decimals, and amounts of money are positive when the holder receives them.

    Attributes:
        fair_participation: The participation rate at which the premium is worth as much as `fixed_spread`. It is NaN
            for a traded contract on a curve on which no rate would be fair.
        fixed_spread: The contract's fixed spread if it has one, and otherwise `par_spread`.
        par_spread: The par spread of an ordinary CDS of the same maturity.
        pv: The present value, which is the sum of the two legs.
        protection_leg: The present value of the payment at default.
        premium_leg: The present value of the premiums, including the whole of the current one.
        accrued: The premium that has accrued in the current period. It is negative for the buyer.
        cash_amount: The value at cash settlement.
        resets: The periods and their reference swaps.
        forwards: Each period's forward reference spread.
        expected: Each period's expected reference spread: the forward, adjusted for convexity.
        weights: Each period's risky annuity, in years. The first is net of accrued premium.
        coupons: Each period's expected premium rate, after the participation rate and the cap.
    """

    fair_participation: float
    fixed_spread: float
    par_spread: float
    pv: float
    protection_leg: float
    premium_leg: float
    accrued: float
    cash_amount: float
    resets: Resets
    forwards: Floats
    expected: Floats
    weights: Floats
    coupons: Floats

    @property
    def principal(self) -> float:
        """The clean value at cash settlement: the cash amount without the accrued premium."""
        return self.cash_amount - self.accrued


def value_cmcds(
    contract: Cmcds,
    model: CreditModel,
    recovery: Recovery | float,
    schedule: CdsSchedule,
    convexity: Convexity | str = Convexity.NONE,
    spread_volatility: float | None = None,
) -> CmcdsValue:
    """Value a CMCDS on a credit model, and find its fair participation rate (3) from its forward spreads (4).

    `convexity` is "none", "approximate", "exact" or "lognormal". The lognormal method, and no other, takes a
    `spread_volatility`, as a decimal a year. A bare `recovery` is a share of par.
    """
    as_instance(contract, "contract", Cmcds, "build one from its terms")
    model = as_model(model, as_schedule(schedule).valuation_date)
    recovery = as_recovery(recovery)
    convexity = as_word(convexity, "convexity", list(Convexity))
    if spread_volatility is not None:
        spread_volatility = as_decimal(spread_volatility, "spread_volatility", below=_MAX_SPREAD_VOLATILITY)
    with within("contract"):
        resets = build_resets(schedule, contract.maturity, contract.reference_tenor)

    legs = cds_legs(model, recovery, resets.strip)
    curve = _forward_curve(resets, legs)
    capped = contract.cap is not None
    fixings = fixing_distribution(convexity, curve.forwards, resets, model, recovery, spread_volatility, capped)
    return _value_on_fixings(contract, resets, legs, curve, fixings)


class _ForwardCurve(NamedTuple):
    """Each period's forward reference spread and risky annuity, and the par spread to the contract's maturity."""

    forwards: Floats
    weights: Floats
    par_spread: float


def _forward_curve(resets: Resets, legs: Legs) -> _ForwardCurve:
    """Find the forward spreads (4) from the legs of `resets.strip`.

    The legs of a swap that starts at a reset are those of a spot swap to its maturity, less those up to the reset.
    """
    # Taken net of accrued, the running sums start from zero, and the first forward is today's quoted par spread.
    annuities = legs.risky_annuity
    later_resets = len(resets.periods) - 1
    annuity_to_reset = np.append(0.0, annuities[:later_resets])
    protection_to_reset = np.append(0.0, legs.protection[:later_resets])
    contract_annuity = annuities[resets.contract_index]
    weights = np.append(annuity_to_reset[1:], contract_annuity) - annuity_to_reset

    reference_annuities = annuities[resets.first_reference_index :] - annuity_to_reset
    if not (contract_annuity > 0 and reference_annuities[0] > 0):
        raise InputError(NO_ANNUITY, "credit_curve", "not_finite")
    if not reference_annuities.min() > MIN_FORWARD_ANNUITY:
        years = resets.periods["start"][np.argmin(reference_annuities > MIN_FORWARD_ANNUITY)]
        raise InputError(
            f"the name is all but sure to default within {years:.2f} years, so later spreads have no forward; "
            "use a shorter maturity",
            "contract.maturity",
        )
    forwards = (legs.protection[resets.first_reference_index :] - protection_to_reset) / reference_annuities
    par_spread = float(legs.protection[resets.contract_index]) / float(contract_annuity)
    return _ForwardCurve(forwards, weights, par_spread)


def _value_on_fixings(
    contract: Cmcds, resets: Resets, legs: Legs, curve: _ForwardCurve, fixings: Fixings
) -> CmcdsValue:
    """Value a contract from the legs of `resets.strip` and the distribution of its fixings."""
    expected = fixings.mean(fixings.spreads)
    fixed_spread = curve.par_spread if contract.fixed_spread is None else contract.fixed_spread
    try:
        fair_participation = _fair_participation(fixings, expected, curve.weights, fixed_spread, contract.cap)
    except InputError:
        if contract.participation is None:
            raise
        # A traded contract has a value even where no participation rate is fair.
        fair_participation = math.nan

    participation = fair_participation if contract.participation is None else contract.participation
    cap = np.inf if contract.cap is None else contract.cap
    coupons = fixings.mean(np.minimum(participation * fixings.spreads, cap))
    if contract.current_fixing is not None and resets.under_way:
        coupons[0] = min(participation * contract.current_fixing, cap)

    protection = float(legs.protection[resets.contract_index])
    accrued = float(coupons[0] * legs.accrued[resets.contract_index])
    premium = float(coupons @ curve.weights) + accrued * legs.settlement_discount
    signed_notional = contract.side.sign * contract.notional
    pv = signed_notional * (protection - premium)
    return CmcdsValue(
        fair_participation=fair_participation,
        fixed_spread=fixed_spread,
        par_spread=curve.par_spread,
        pv=pv,
        protection_leg=signed_notional * protection,
        premium_leg=-signed_notional * premium,
        accrued=-signed_notional * accrued + 0.0,  # Adding zero turns −0.0 into 0.0.
        cash_amount=pv / legs.settlement_discount,
        resets=resets,
        forwards=curve.forwards,
        expected=expected,
        weights=curve.weights,
        coupons=coupons,
    )


def _fair_participation(
    fixings: Fixings, expected: Floats, weights: Floats, fixed_spread: float, cap: float | None
) -> float:
    """Return the participation rate at which the floating premium is worth as much as `fixed_spread` (3).

    `expected` and `weights` are each period's mean fixing and risky annuity.
    """
    fixed_leg = fixed_spread * float(weights.sum())
    floating_leg = float(weights @ expected)
    if not (floating_leg > 0 and fixed_leg >= 0):
        raise InputError(
            "the expected reference spreads or the fixed spread are not positive on this curve, so no participation "
            "rate is fair; use a curve with a positive hazard",
            "credit_curve",
        )
    rate = fixed_leg / floating_leg
    if cap is None:
        return rate
    # The capped premium is concave in the rate, so Newton's method climbs to the root from the uncapped rate.
    for _ in range(_MAX_ITERATIONS):
        uncapped_coupons = rate * fixings.spreads
        shortfall = fixed_leg - float(weights @ fixings.mean(np.minimum(uncapped_coupons, cap)))
        if shortfall <= _RELATIVE_TOLERANCE * fixed_leg:
            return rate
        slope = float(weights @ fixings.mean(np.where(uncapped_coupons < cap, fixings.spreads, 0.0)))
        if not slope > 0:
            break
        rate += shortfall / slope
    raise InputError(
        f"no participation rate is fair under a cap of {cap / BP:g} bp; raise the cap well above the fixed spread, "
        f"{fixed_spread / BP:.6g} bp",
        "contract.cap_bp",
    )
