"""The constant-maturity CDS: protection against a premium that resets to a share of a reference spread.

Equations are those of Leccadito, Tunaru and Urga.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats
from pricing_core.conventions.arguments import as_decimal, as_instance, as_maturity, as_tenor, as_word, unchecked
from pricing_core.conventions.schedules import CdsSchedule, as_schedule
from pricing_core.conventions.tenors import LONGEST_YEARS, Maturity, Tenor
from pricing_core.errors import InputError, within
from pricing_core.instruments.cds import NO_ANNUITY, Side, as_notional, cds_legs
from pricing_core.instruments.convexity import Convexity, Fixings, Resets, fixings
from pricing_core.models.interface import CreditModel, as_model
from pricing_core.models.recovery import Recovery, as_recovery


@dataclass(frozen=True)
class Cmcds:
    """Each period pays min(`cap`, `participation` × the par spread of `reference_tenor` at its start).

    Spreads are decimals. Without a `participation` the contract is struck at the fair one, which makes its premium
    worth as much as `fixed_spread` (by default the curve's par spread). `current_fixing` is the reference spread
    set for the period under way; by default it is today's. On the eve of a coupon date that period has ended, and the
    next one takes today's spread.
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
        vars(self).update(
            maturity=as_maturity(self.maturity, "maturity"),
            reference_tenor=as_tenor(self.reference_tenor, "reference_tenor"),
            notional=as_notional(self.notional),
            side=as_word(self.side, "side", Side),
        )
        for name in ("cap", "participation", "fixed_spread", "current_fixing"):
            if vars(self)[name] is not None:
                vars(self)[name] = as_decimal(vars(self)[name], name, below=10)

    def struck(self, value: "CmcdsValue") -> "Cmcds":
        """The contract that `value` is of, with the terms that depend on its day and curve settled."""
        settled = {
            "maturity": value.resets.schedule.pin(self.maturity),
            "participation": value.fair_participation if self.participation is None else self.participation,
            "current_fixing": self.current_fixing if value.resets.under_way else None,
        }
        return unchecked(Cmcds, **vars(self) | settled)

    def warnings(self, value: "CmcdsValue") -> list[str]:
        """Warnings for its `value`."""
        doubts = []
        if self.participation is not None and self.current_fixing is None and value.accrued:
            doubts.append("the period under way is valued at today's spread; give current_fixing_bp")
        if self.current_fixing is not None and not value.resets.under_way:
            doubts.append(
                "current_fixing_bp is not used: its period ends today, and tomorrow's is set at today's spread"
            )
        if math.isnan(value.fair_participation):
            doubts.append(
                f"no participation rate is fair, since none makes the premium worth {value.fixed_spread * 1e4:.6g} bp; "
                "it is valued at the contract's own"
            )
        return doubts


class CmcdsValue(NamedTuple):
    """Money is the position's value to its holder. The arrays have one entry a period; spreads are decimals.

    `weights` are the periods' risky annuities, the first net of accrued. `coupons` are the expected premium rates.
    `fair_participation` is NaN for a traded contract on a curve on which no rate would be fair.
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
        return self.cash_amount - self.accrued


@lru_cache(maxsize=256)
def _resets(schedule: CdsSchedule, maturity: Maturity, tenor: Tenor) -> Resets:
    with within("maturity"):
        periods = schedule.strip((maturity,)).periods_of(0)
    with within("reference_tenor"):
        if tenor.days or not tenor.months or tenor.months % 3:
            raise InputError(f"this must be whole quarters (3M, 6M, 1Y, 5Y, ...), not {tenor}")
        if periods["end"][-1] + tenor.years > LONGEST_YEARS + 0.3:
            raise InputError(f"the last reference swap must end within {LONGEST_YEARS} years", code="limit_exceeded")
        references = tuple(schedule.maturity_from(period, tenor) for period in periods)
        return Resets(schedule, periods, references, schedule.strip((maturity, *references)).with_each_period())


def value_cmcds(
    contract: Cmcds,
    model: CreditModel,
    recovery: Recovery | float,
    schedule: CdsSchedule,
    convexity: Convexity | str = Convexity.NONE,
    spread_volatility: float | None = None,
) -> CmcdsValue:
    """The fair participation rate (3) from forward spreads (4) and their convexity, and the contract's value."""
    as_instance(contract, "contract", Cmcds, "build one from its terms")
    model, recovery = as_model(model, as_schedule(schedule).valuation_date), as_recovery(recovery)
    convexity = as_word(convexity, "convexity", list(Convexity))
    if spread_volatility is not None:
        spread_volatility = as_decimal(spread_volatility, "spread_volatility", below=5)
    with within("contract"):
        resets = _resets(schedule, contract.maturity, contract.reference_tenor)
    count, own = len(resets.periods), len(resets.strip.periods)
    legs = cds_legs(model, recovery, resets.strip)
    # Taken net of accrued, the running sums start from zero, and the first forward is today's quoted par spread.
    annuities, protection = legs.risky_annuity, float(legs.protection[own])
    annuity_before, protection_before = (np.append(0.0, sums[: count - 1]) for sums in (annuities, legs.protection))
    weights = np.append(annuity_before[1:], annuities[own]) - annuity_before
    references = annuities[own + 1 :] - annuity_before
    if not (annuities[own] > 0 and references[0] > 0):
        raise InputError(NO_ANNUITY, "credit_curve", "not_finite")
    if not references.min() > 1e-11:
        gone = resets.periods["start"][np.argmin(references > 1e-11)]
        message = f"the name is all but sure to default within {gone:.2f} years, so later spreads have no forward"
        raise InputError(f"{message}; use a shorter maturity", "contract.maturity")
    forwards = (legs.protection[own + 1 :] - protection_before) / references

    law = fixings(convexity, forwards, resets, model, recovery, spread_volatility, contract.cap is not None)
    par_spread = protection / float(annuities[own])
    fixed = par_spread if contract.fixed_spread is None else contract.fixed_spread
    try:
        fair = _fair_participation(law, weights, fixed, contract.cap)
    except InputError:
        if contract.participation is None:
            raise
        fair = math.nan

    participation = fair if contract.participation is None else contract.participation
    cap = np.inf if contract.cap is None else contract.cap
    coupons = law.mean(np.minimum(participation * law.spreads, cap))
    if contract.current_fixing is not None and resets.under_way:
        coupons[0] = min(participation * contract.current_fixing, cap)
    size, accrued = contract.side.sign * contract.notional, float(coupons[0] * legs.accrued[own])
    premium = float(coupons @ weights) + accrued * legs.settlement_discount
    pv = size * (protection - premium)
    money = pv, size * protection, -size * premium, -size * accrued + 0.0, pv / legs.settlement_discount
    return CmcdsValue(fair, fixed, par_spread, *money, resets, forwards, law.mean(law.spreads), weights, coupons)


def _fair_participation(law: Fixings, weights: Floats, fixed: float, cap: float | None) -> float:
    target, floating = fixed * float(weights.sum()), float(weights @ law.mean(law.spreads))
    if not (floating > 0 and target >= 0):
        raise InputError(
            "the expected reference spreads or the fixed spread are not positive on this curve, so no participation "
            "rate is fair; use a curve with a positive hazard",
            "credit_curve",
        )
    rate = target / floating
    if cap is None:
        return rate
    # The capped premium is concave in the rate, so Newton's method climbs to the root from the uncapped one.
    for _ in range(200):
        shortfall = target - float(weights @ law.mean(np.minimum(rate * law.spreads, cap)))
        slope = float(weights @ law.mean(np.where(rate * law.spreads < cap, law.spreads, 0.0)))
        if shortfall <= 1e-14 * target:
            return rate
        if not slope > 0:
            break
        rate += shortfall / slope
    raise InputError(
        f"no participation rate is fair under a cap of {cap / BP:g} bp; raise it well above the fixed spread, "
        f"{fixed / BP:.6g} bp",
        "contract.cap_bp",
    )
