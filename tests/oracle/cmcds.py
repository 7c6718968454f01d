"""A constant-maturity CDS without convexity: each period pays a share of its forward reference spread."""

from typing import NamedTuple

import numpy as np

from tests.oracle.cds import Legs, standard_legs
from tests.oracle.dates import maturity_date, premium_periods
from tests.oracle.market import Market


class Resets(NamedTuple):
    """By period: the forward reference spread, and the risky annuity. The first annuity is net of accrued."""

    forwards: np.ndarray
    weights: np.ndarray
    legs: Legs


def _clean_annuities(legs: Legs) -> np.ndarray:
    return np.append(legs.annuities[0] - legs.accrued * legs.settlement_discount, legs.annuities[1:])


def resets(trade: dict, market: Market) -> Resets:
    today, discount = market.today, market.discount
    recovery, survival = market.credits[trade["curve"]].recovery, market.survival(trade["curve"])
    maturity = maturity_date(trade["maturity"], today)
    forwards = []
    for number, period in enumerate(premium_periods(today, maturity)):
        reference_maturity = maturity_date(trade["reference_tenor"], max(period.start, today))
        reference = standard_legs(today, reference_maturity, discount, survival)
        forwards.append((1 - recovery) * reference.defaults[number:].sum() / _clean_annuities(reference)[number:].sum())
    legs = standard_legs(today, maturity, discount, survival)
    return Resets(np.array(forwards), _clean_annuities(legs), legs)


def coupons(trade: dict, forwards: np.ndarray) -> np.ndarray:
    """Each period's premium, as a decimal a year."""
    spreads = forwards.copy()
    if "current_fixing_bp" in trade:
        spreads[0] = trade["current_fixing_bp"] / 1e4
    return np.minimum(trade["participation_rate"] * spreads, trade.get("cap_bp", np.inf) / 1e4)
