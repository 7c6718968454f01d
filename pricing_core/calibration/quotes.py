"""CDS quotes, tables of them, and the conversion between quoted spreads and upfronts.

A *pillar* is the maturity of a quote. A *name* is a reference entity. A CDS is quoted in one of three ways:

- A *par spread* is the running premium at which the contract is worth nothing.
- An *upfront* is what the buyer of protection pays, per unit notional, for a contract with a fixed coupon.
- A *quoted spread* stands for an upfront. It is the par spread of the one flat hazard that gives that upfront.

Spreads, coupons and upfronts are all decimals here: 0.01 is 100 bp, or one point upfront.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import BP, Floats, Ints, floats
from pricing_core.calibration._lane_solver import flat_lanes
from pricing_core.calibration._step_solver import flat_rows
from pricing_core.conventions.arguments import MaturityLike, as_decimal, as_maturity, as_word, unchecked
from pricing_core.conventions.schedules import CdsSchedule, Strip, roll_maturity
from pricing_core.conventions.tenors import Maturity, Tenor
from pricing_core.errors import InputError
from pricing_core.instruments._lane_legs import MIN_LANES
from pricing_core.instruments._step_legs import StepGrid, shared_grid
from pricing_core.instruments.bond_schedule import BondFlows
from pricing_core.rates.curve import DiscountCurve

_CDS_KIND_NAMES = ["par_spread", "quoted_spread", "upfront"]
_REQUEST_FIELDS = ("par_spread_bp", "quoted_spread_bp", "points_upfront", "bond")
# The values that `Quote` accepts, as decimals.
_UPFRONT_RANGE = (-10, 1)
_SPREAD_RANGE = (0, 10)
_COUPON_RANGE = (0, 5)
# The flat hazard behind a quoted spread is never negative.
_FLAT_HAZARD_FLOOR = 0.0


class QuoteKind(IntEnum):
    """What the value of a quote means."""

    PAR_SPREAD = 0
    QUOTED_SPREAD = 1
    UPFRONT = 2
    # A bond's price, as its continuous z-spread.
    BOND = 3

    @property
    def field(self) -> str:
        """The field of a request that holds a quote of this kind."""
        return _REQUEST_FIELDS[self]

    def format(self, value: float) -> str:
        """Write a decimal `value` in the unit that the market quotes: points for an upfront, else basis points."""
        return f"{value * 100:.7g} points" if self is QuoteKind.UPFRONT else f"{value / BP:.7g} bp"


class QuoteTerms(NamedTuple):
    """The fields of a `Quote`, unchecked. This is for a caller that has already applied its own limits."""

    maturity: Maturity
    value: float
    kind: QuoteKind = QuoteKind.PAR_SPREAD
    coupon: float = 0.0


class Quote(QuoteTerms):
    """One CDS quote, checked when it is made.

    `maturity` is a tenor such as "5Y", or a date. `kind` is "par_spread", "quoted_spread" or "upfront". `value` and
    `coupon` are decimals. `coupon` is the running coupon that goes with a quoted spread or an upfront.
    """

    __slots__ = ()

    def __new__(
        cls, maturity: MaturityLike, value: float, kind: QuoteKind | str = QuoteKind.PAR_SPREAD, coupon: float = 0.0
    ) -> Self:
        if not (isinstance(kind, int) and 0 <= kind < QuoteKind.BOND):
            kind = QuoteKind[as_word(kind, "kind", _CDS_KIND_NAMES).upper()]
        value_range = _UPFRONT_RANGE if kind == QuoteKind.UPFRONT else _SPREAD_RANGE
        value = as_decimal(value, "value", *value_range)
        maturity = as_maturity(maturity, "maturity")
        coupon = as_decimal(coupon, "coupon", *_COUPON_RANGE)
        return cls._make((maturity, value, QuoteKind(kind), coupon))


class Pillars(NamedTuple):
    """The maturities of a set of quotes, in time order.

    `positions` gives each pillar's index in the list that the caller gave. `strip` holds the CDS contract of each
    pillar, and `labels` its name in messages, such as "5Y". `day` is the date of the quotes. `bonds` is empty unless
    some quotes are bond prices; it then holds each pillar's cash flows, or None for a CDS.
    """

    maturities: tuple[Maturity, ...]
    positions: Ints
    strip: Strip
    labels: tuple[str, ...]
    bonds: tuple[BondFlows | None, ...] = ()
    day: date = date.min

    @property
    def years(self) -> list[float]:
        """Each pillar's tenor in years, or the time to its date.

        A date that is the standard maturity of a tenor, as an index's maturity is, counts as that tenor.
        """
        return [
            maturity.years if isinstance(maturity, Tenor) else self._years_to(maturity) for maturity in self.maturities
        ]

    def _years_to(self, maturity: date) -> float:
        six_months = roll_maturity(self.day, Tenor(6))
        months = 6 + 12 * (maturity.year - six_months.year) + maturity.month - six_months.month
        is_standard = maturity.day == six_months.day and months > 0 and months % 6 == 0 and not self.bonds
        return months / 12 if is_standard else (maturity - self.day).days / 365


@lru_cache(maxsize=1024)
def sort_pillars(schedule: CdsSchedule, maturities: tuple[Maturity, ...]) -> Pillars:
    """Put `maturities` in time order, and resolve their contracts on the schedule's valuation date."""
    _, order = schedule.in_order(maturities, "quotes")
    ordered = tuple(maturities[index] for index in order)
    labels = tuple(map(str, ordered))
    return Pillars(ordered, np.array(order), schedule.strip(ordered), labels, day=schedule.valuation_date)


class InfeasibleQuote(InputError):
    """The error for a quote that the model cannot reproduce. `pillar` is the quote's index in time order."""

    pillar = 0


@dataclass(frozen=True, eq=False)
class QuoteTable:
    """The quotes of one or more names (rows) on the same pillars (columns).

    `kinds` holds each quote's `QuoteKind`, and `coupons` its running coupon. Both are None if all are par spreads.

    Several methods take a `grid`, which the method `grid` gives, and `losses`, each name's 1 − recovery.
    """

    pillars: Pillars
    values: Floats
    kinds: Ints | None = None
    coupons: Floats | None = None

    @classmethod
    def of(cls, schedule: CdsSchedule, names: Sequence[Sequence[QuoteTerms]]) -> "QuoteTable":
        """Build a table from each name's quotes. Every name must list the same maturities in the same order."""
        pillars = sort_pillars(schedule, tuple([quote.maturity for quote in names[0]]))
        values = floats([[quote.value for quote in quotes] for quotes in names]).take(pillars.positions, axis=1)
        # A par spread is the kind zero.
        if not any(quote.kind for quotes in names for quote in quotes):
            return cls(pillars, values)
        kinds = np.array([[quote.kind for quote in quotes] for quotes in names], np.int64)
        coupons = floats([[quote.coupon for quote in quotes] for quotes in names])
        return cls(pillars, values, kinds.take(pillars.positions, axis=1), coupons.take(pillars.positions, axis=1))

    @classmethod
    def of_par_spreads(
        cls, schedule: CdsSchedule, maturities: tuple[Maturity, ...], spreads: ArrayLike
    ) -> "QuoteTable":
        """Build a table from par spreads as decimals, with a row for each name and a column for each maturity."""
        pillars = sort_pillars(schedule, maturities)
        return cls(pillars, floats(spreads).take(pillars.positions, axis=1))

    @classmethod
    def stacked(cls, tables: Sequence["QuoteTable"]) -> "QuoteTable":
        """Join the rows of several tables that have the same pillars."""
        values = np.concatenate([table.values for table in tables])
        if all(table.kinds is None for table in tables):
            return cls(tables[0].pillars, values)
        kinds = [np.zeros(table.values.shape, np.int64) if table.kinds is None else table.kinds for table in tables]
        coupons = [np.zeros(table.values.shape) if table.coupons is None else table.coupons for table in tables]
        return cls(tables[0].pillars, values, np.concatenate(kinds), np.concatenate(coupons))

    def of_name(self, name: int) -> "QuoteTable":
        """The table that holds only row number `name`."""
        return self.of_names(slice(name, name + 1))

    def of_names(self, rows: slice | list[int]) -> "QuoteTable":
        """The table that holds only these rows."""
        if self.kinds is None or self.coupons is None:
            return unchecked(QuoteTable, pillars=self.pillars, values=self.values[rows])
        return QuoteTable(self.pillars, self.values[rows], self.kinds[rows], self.coupons[rows])

    def kind(self, pillar: int) -> QuoteKind:
        """The kind of the first name's quote at a pillar."""
        return QuoteKind.PAR_SPREAD if self.kinds is None else QuoteKind(self.kinds[0, pillar])

    def error_at(self, pillar: int, message: str) -> InfeasibleQuote:
        """The error for the first name's quote at a pillar. Its field points into the list that the caller gave.

        `message` must name the pillar by its label, since a reader of the message alone does not see the field.
        """
        field = f"quotes.{self.pillars.positions[pillar]}.{self.kind(pillar).field}"
        error = InfeasibleQuote(message, field, "infeasible_quote")
        error.pillar = pillar
        return error

    def keeping(self, kept: list[int]) -> "QuoteTable":
        """The table with only the pillars whose indices are in `kept`, which must be increasing."""
        maturities, positions, strip, labels, bonds, day = self.pillars
        contracts = strip.contracts[kept]
        pillars = Pillars(
            tuple(maturities[pillar] for pillar in kept),
            positions[kept],
            Strip(strip.periods[: contracts["full_periods"].max()], contracts, strip.settlement),
            tuple(labels[pillar] for pillar in kept),
            tuple(bonds[pillar] for pillar in kept) if any(bonds) else (),
            day,
        )
        values = self.values.take(kept, axis=1)
        if self.kinds is None or self.coupons is None:
            return QuoteTable(pillars, values)
        return QuoteTable(pillars, values, self.kinds.take(kept, axis=1), self.coupons.take(kept, axis=1))

    def requoted(self, quoted_on: CdsSchedule, schedule: CdsSchedule, after: date) -> "QuoteTable | None":
        """Move the quotes from the schedule `quoted_on` to a later `schedule`. Each keeps its maturity date.

        Only the quotes that mature later than the day `after` are kept. The result is None if there is no such quote.
        """
        pillar_dates = [quoted_on.date_at(years) for years in self.pillars.strip.maturities.tolist()]
        bonds = self.pillars.bonds or [None] * len(pillar_dates)
        end_dates = [bond.end if bond else day for bond, day in zip(bonds, pillar_dates, strict=True)]
        kept = [pillar for pillar, end_date in enumerate(end_dates) if end_date > after]
        if not kept:
            return None
        table = self.keeping(kept)
        strip = schedule.strip(tuple(pillar_dates[pillar] for pillar in kept))
        return replace(table, pillars=table.pillars._replace(strip=strip, day=schedule.valuation_date))

    def grid(self, rates: DiscountCurve) -> StepGrid:
        """The time grid on which the closed-form kernels price these pillars' contracts. It is cached."""
        return shared_grid(self.pillars.strip, self.pillars.strip.maturities, rates)

    def targets(self, grid: StepGrid, losses: Floats) -> tuple[Floats, Floats]:
        """Restate every quote as a running coupon, and today's clean value of that contract to a buyer of protection.

        The result is the coupons and then the values, each by name and pillar. A par spread is a coupon with a value
        of zero. The value is NaN for a quoted spread that no flat hazard fits.
        """
        zeros = np.zeros(self.values.shape)
        if self.kinds is None or self.coupons is None:
            return self.values, zeros
        is_quoted = self.kinds == QuoteKind.QUOTED_SPREAD
        is_running = (self.kinds == QuoteKind.PAR_SPREAD) | (self.kinds == QuoteKind.BOND)
        protection, annuity = _flat_legs(grid, self.values, zeros, losses, is_quoted)
        upfront_values = np.where(self.kinds == QuoteKind.UPFRONT, self.values * grid.settlement_discount, 0.0)
        coupons = np.where(is_running, self.values, self.coupons)
        return coupons, np.where(is_quoted, protection - self.coupons * annuity, upfront_values)

    def as_spreads(self, grid: StepGrid, losses: Floats, pillar: int | None = None) -> "QuoteTable":
        """The table with its upfronts restated as quoted spreads, which are NaN where no flat hazard fits.

        If `pillar` is given, only the upfronts of that pillar are restated.
        """
        if self.kinds is None or self.coupons is None:
            return self
        is_restated = self.kinds == QuoteKind.UPFRONT
        if pillar is not None:
            is_restated &= np.arange(is_restated.shape[1]) == pillar
        clean_values = self.values * grid.settlement_discount
        protection, annuity = _flat_legs(grid, self.coupons, clean_values, losses, is_restated)
        return replace(
            self,
            values=np.where(is_restated, protection / annuity, self.values),
            kinds=np.where(is_restated, QuoteKind.QUOTED_SPREAD.value, self.kinds),
        )

    def as_upfronts(self, grid: StepGrid, losses: Floats) -> "QuoteTable":
        """The table with its quoted spreads restated as upfronts, which are NaN where no flat hazard fits."""
        if self.kinds is None:
            return self
        is_quoted = self.kinds == QuoteKind.QUOTED_SPREAD
        _, clean_values = self.targets(grid, losses)
        return replace(
            self,
            values=np.where(is_quoted, clean_values / grid.settlement_discount, self.values),
            kinds=np.where(is_quoted, QuoteKind.UPFRONT.value, self.kinds),
        )


def _flat_legs(
    grid: StepGrid, coupons: Floats, targets: Floats, losses: Floats, wanted: np.ndarray
) -> tuple[Floats, Floats]:
    """The protection leg and the clean annuity of each `wanted` quote, on the one flat hazard that fits it."""
    if len(losses) < MIN_LANES:
        return flat_rows(grid.pieces, grid.tails, coupons, targets, losses, wanted, _FLAT_HAZARD_FLOOR)[1:]
    protection, annuity = flat_lanes(grid.pieces, grid.tails, coupons, targets, losses, wanted, _FLAT_HAZARD_FLOOR)
    unsolved = wanted & np.isnan(protection)
    if unsolved.any():
        _, scalar_protection, scalar_annuity = flat_rows(
            grid.pieces, grid.tails, coupons, targets, losses, unsolved, _FLAT_HAZARD_FLOOR
        )
        np.copyto(protection, scalar_protection, where=unsolved)
        np.copyto(annuity, scalar_annuity, where=unsolved)
    return protection, annuity
