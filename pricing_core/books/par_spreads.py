"""For each trade of a book, the par spread of the standard CDS to its maturity on its curve or index."""

from contextlib import suppress
from datetime import date

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.conventions.schedules import CdsSchedule
from pricing_core.conventions.tenors import LONGEST_DAYS, Maturity
from pricing_core.engine.position_set import PositionSet
from pricing_core.engine.trade_fields import Distinct, split_by, stable_order
from pricing_core.engine.underlyings import CurveGroup
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex, Underlying
from pricing_core.instruments._step_legs import shared_grid
from pricing_core.instruments.cds import Cds, cds_legs


def par_spreads(positions: PositionSet, wanted: np.ndarray) -> Floats:
    """By row, as decimals: zero after a default or the maturity, and NaN where the curve gives no spread."""
    underlyings = positions.underlyings
    spreads = np.zeros(len(wanted))
    rows = np.flatnonzero(wanted)
    if not len(rows):
        return spreads
    maturities = Distinct.of(positions.valuation.maturities)
    maturity_index = np.append(maturities.positions, -1)[positions.valuation.maturity_index]
    today = underlyings[0].market.valuation_date
    is_ahead = np.array(
        [
            not isinstance(maturity, date) or 0 < (maturity - today).days <= LONGEST_DAYS
            for maturity in maturities.values
        ]
    )
    rows = rows[is_ahead[maturity_index[rows]] & ~underlyings.has_defaulted[positions.numbers[rows]]]
    for group in underlyings.curve_groups:
        curve_rows = group.curve_rows(len(underlyings))
        in_group = curve_rows[positions.numbers[rows]] >= 0
        chosen = rows[in_group]
        chosen = chosen[stable_order(positions.numbers[chosen])]
        with suppress(InputError):
            if len(chosen):
                spreads[chosen] = _on_step_curves(
                    group, curve_rows[positions.numbers[chosen]], maturities.values, maturity_index[chosen]
                )
                rows = rows[~in_group]
    for number, chosen in split_by(positions.numbers, rows):
        used, index = np.unique(maturity_index[chosen], return_inverse=True)
        spreads[chosen] = _on_underlying(
            underlyings[number], [maturities.values[position] for position in used.tolist()]
        )[index]
    return spreads


def _on_step_curves(group: CurveGroup, curve_rows: Ints, maturities: list[Maturity], maturity_index: Ints) -> Floats:
    steps = group.curves.unmoved
    schedule: CdsSchedule = steps.market.schedule
    is_used = np.bincount(maturity_index) > 0
    contracts = (is_used.cumsum() - 1)[maturity_index]
    strip = schedule.strip(tuple(maturities[position] for position in np.flatnonzero(is_used).tolist()))
    grid = shared_grid(strip, steps.ends, steps.rates)
    default_values, annuities = grid.trade_legs(steps.hazards[0], curve_rows, contracts)
    risky_annuities = annuities - grid.settlement_discount * strip.accrued[contracts]
    return np.where(risky_annuities > 0, steps.losses[0, curve_rows] * default_values / risky_annuities, np.nan)


def _on_underlying(underlying: Underlying, maturities: list[Maturity]) -> Floats:
    if not isinstance(underlying, CreditIndex):
        with suppress(InputError):
            legs = cds_legs(underlying.model, underlying.recovery, underlying.market.schedule.strip(tuple(maturities)))
            return np.where(legs.risky_annuity > 0, legs.par_spread, np.nan)
    spreads = np.full(len(maturities), np.nan)
    for position, maturity in enumerate(maturities):
        with suppress(InputError):
            spreads[position] = underlying.value(Cds(maturity, 0.0, 1.0)).par_spread
    return spreads
