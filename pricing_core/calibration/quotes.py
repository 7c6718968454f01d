"""CDS quotes, and the conversion between quoted spreads and upfronts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import BP, Floats, Ints, floats
from pricing_core.calibration._step_solver import flat_rows
from pricing_core.conventions.arguments import MaturityLike, as_decimal, as_maturity, as_word
from pricing_core.conventions.schedules import CdsSchedule, Strip, roll_maturity
from pricing_core.conventions.tenors import Maturity, Tenor
from pricing_core.errors import InputError
from pricing_core.instruments._step_legs import StepGrid, shared_grid
from pricing_core.instruments.bond_schedule import BondFlows
from pricing_core.rates.curve import DiscountCurve


class QuoteKind(IntEnum):
    PAR_SPREAD = 0
    QUOTED_SPREAD = 1
    UPFRONT = 2
    # A bond's price, as its continuous z-spread.
    BOND = 3

    @property
    def field(self) -> str:
        return ("par_spread_bp", "quoted_spread_bp", "points_upfront", "bond")[self]

    def format(self, value: float) -> str:
        """A decimal in the unit that the market quotes."""
        return f"{value * 100:.7g} points" if self is QuoteKind.UPFRONT else f"{value / BP:.7g} bp"


class QuoteTerms(NamedTuple):
    """A `Quote` as it is, for a caller that has checked it by limits of its own."""

    maturity: Maturity
    value: float
    kind: QuoteKind = QuoteKind.PAR_SPREAD
    coupon: float = 0.0


class Quote(QuoteTerms):
    """All decimals. `coupon` is the running coupon that goes with a quoted spread or an upfront."""

    __slots__ = ()

    def __new__(
        cls, maturity: MaturityLike, value: float, kind: QuoteKind | str = QuoteKind.PAR_SPREAD, coupon: float = 0.0
    ) -> Self:
        if not (isinstance(kind, int) and 0 <= kind < QuoteKind.BOND):
            kind = QuoteKind[as_word(kind, "kind", [each.name.lower() for each in QuoteKind][:-1]).upper()]
        value = as_decimal(value, "value", *((-10, 1) if kind == QuoteKind.UPFRONT else (0, 10)))
        return cls._make(
            (as_maturity(maturity, "maturity"), value, QuoteKind(kind), as_decimal(coupon, "coupon", 0, 5))
        )


class Pillars(NamedTuple):
    """Quote maturities in time order, with where each stood in the caller's list.

    `day` is that of the quotes. Where some are of bonds, `bonds` has each pillar's flows or None.
    """

    maturities: tuple[Maturity, ...]
    positions: Ints
    strip: Strip
    labels: tuple[str, ...]
    bonds: tuple[BondFlows | None, ...] = ()
    day: date = date.min

    @property
    def years(self) -> list[float]:
        """Each one's tenor, or the time to its date. A tenor's standard maturity, as an index's is, counts as it."""
        return [each.years if isinstance(each, Tenor) else self._years_to(each) for each in self.maturities]

    def _years_to(self, maturity: date) -> float:
        first = roll_maturity(self.day, Tenor(6))
        months = 6 + 12 * (maturity.year - first.year) + maturity.month - first.month
        is_standard = maturity.day == first.day and months > 0 and months % 6 == 0 and not self.bonds
        return months / 12 if is_standard else (maturity - self.day).days / 365


@lru_cache(maxsize=1024)
def sort_pillars(schedule: CdsSchedule, maturities: tuple[Maturity, ...]) -> Pillars:
    _, order = schedule.in_order(maturities, "quotes")
    ordered = tuple(maturities[index] for index in order)
    return Pillars(
        ordered, np.array(order), schedule.strip(ordered), tuple(map(str, ordered)), (), schedule.valuation_date
    )


class InfeasibleQuote(InputError):
    """A quote that the model cannot meet. `pillar` is its place in time order."""

    pillar = 0


@dataclass(frozen=True, eq=False)
class QuoteTable:
    """The quotes of one or more names (rows) on the same pillars (columns). `kinds` is None for all par spreads."""

    pillars: Pillars
    values: Floats
    kinds: Ints | None = None
    coupons: Floats | None = None

    @classmethod
    def of(cls, schedule: CdsSchedule, names: Sequence[Sequence[QuoteTerms]]) -> "QuoteTable":
        """Each name must list the same maturities in the same order."""
        pillars = sort_pillars(schedule, tuple([quote.maturity for quote in names[0]]))
        values = floats([[quote.value for quote in quotes] for quotes in names]).take(pillars.positions, axis=1)
        if not any(quote.kind for quotes in names for quote in quotes):
            return cls(pillars, values)
        kinds = np.array([[quote.kind for quote in quotes] for quotes in names], np.int64)
        coupons = floats([[quote.coupon for quote in quotes] for quotes in names])
        return cls(pillars, values, kinds.take(pillars.positions, axis=1), coupons.take(pillars.positions, axis=1))

    @classmethod
    def of_par_spreads(
        cls, schedule: CdsSchedule, maturities: tuple[Maturity, ...], spreads: ArrayLike
    ) -> "QuoteTable":
        """Par spreads as decimals, with a row for each name."""
        pillars = sort_pillars(schedule, maturities)
        return cls(pillars, floats(spreads).take(pillars.positions, axis=1))

    def of_name(self, name: int) -> "QuoteTable":
        row = slice(name, name + 1)
        if self.kinds is None or self.coupons is None:
            return QuoteTable(self.pillars, self.values[row])
        return QuoteTable(self.pillars, self.values[row], self.kinds[row], self.coupons[row])

    def kind(self, pillar: int) -> QuoteKind:
        """The kind of the first name's quote."""
        return QuoteKind.PAR_SPREAD if self.kinds is None else QuoteKind(self.kinds[0, pillar])

    def error_at(self, pillar: int, message: str) -> InfeasibleQuote:
        field = f"quotes.{self.pillars.positions[pillar]}.{self.kind(pillar).field}"
        error = InfeasibleQuote(message, field, "infeasible_quote")
        error.pillar = pillar
        return error

    def keeping(self, kept: list[int]) -> "QuoteTable":
        """The table with only these pillars, which must be in time order."""
        maturities, positions, strip, labels, bonds, day = self.pillars
        contracts = strip.contracts[kept]
        pillars = Pillars(
            tuple(maturities[i] for i in kept),
            positions[kept],
            Strip(strip.periods[: contracts["full_periods"].max()], contracts, strip.settlement),
            tuple(labels[i] for i in kept),
            tuple(bonds[i] for i in kept) if any(bonds) else (),
            day,
        )
        if self.kinds is None or self.coupons is None:
            return QuoteTable(pillars, self.values.take(kept, axis=1))
        return QuoteTable(pillars, self.values.take(kept, 1), self.kinds.take(kept, 1), self.coupons.take(kept, 1))

    def requoted(self, quoted_on: CdsSchedule, schedule: CdsSchedule, after: date) -> "QuoteTable | None":
        """Those that mature `after` a day, on a later schedule and each at the date that it had. None if none does."""
        days = [quoted_on.date_at(years) for years in self.pillars.strip.maturities.tolist()]
        bonds = self.pillars.bonds or [None] * len(days)
        ends = [bond.end if bond else day for bond, day in zip(bonds, days, strict=True)]
        kept = [pillar for pillar, day in enumerate(ends) if day > after]
        if not kept:
            return None
        table = self.keeping(kept)
        strip = schedule.strip(tuple(days[pillar] for pillar in kept))
        return replace(table, pillars=table.pillars._replace(strip=strip, day=schedule.valuation_date))

    @classmethod
    def stacked(cls, tables: Sequence["QuoteTable"]) -> "QuoteTable":
        """One table of several on the same pillars."""
        values = np.concatenate([table.values for table in tables])
        if all(table.kinds is None for table in tables):
            return cls(tables[0].pillars, values)
        kinds = [np.zeros(table.values.shape, np.int64) if table.kinds is None else table.kinds for table in tables]
        coupons = [np.zeros(table.values.shape) if table.coupons is None else table.coupons for table in tables]
        return cls(tables[0].pillars, values, np.concatenate(kinds), np.concatenate(coupons))

    def grid(self, rates: DiscountCurve) -> StepGrid:
        return shared_grid(self.pillars.strip, self.pillars.strip.maturities, rates)

    def targets(self, grid: StepGrid, losses: Floats) -> tuple[Floats, Floats]:
        """Each quote as a coupon and today's clean value to a buyer. NaN marks a spread that no flat hazard fits."""
        nothing = np.zeros(self.values.shape)
        if self.kinds is None or self.coupons is None:
            return self.values, nothing
        quoted = self.kinds == QuoteKind.QUOTED_SPREAD
        _, protection, annuity = flat_rows(grid.pieces, grid.tails, self.values, nothing, losses, quoted, 0.0)
        paid = np.where(self.kinds == QuoteKind.UPFRONT, self.values * grid.settlement_discount, 0.0)
        coupons = np.where(
            (self.kinds == QuoteKind.PAR_SPREAD) | (self.kinds == QuoteKind.BOND), self.values, self.coupons
        )
        return coupons, np.where(quoted, protection - self.coupons * annuity, paid)

    def as_spreads(self, grid: StepGrid, losses: Floats, pillar: int | None = None) -> "QuoteTable":
        """The table with upfronts restated as quoted spreads: all of them, or one pillar's. NaN where none fits."""
        if self.kinds is None or self.coupons is None:
            return self
        upfront = self.kinds == QuoteKind.UPFRONT
        if pillar is not None:
            upfront &= np.arange(upfront.shape[1]) == pillar
        paid = self.values * grid.settlement_discount
        _, protection, annuity = flat_rows(grid.pieces, grid.tails, self.coupons, paid, losses, upfront, 0.0)
        return replace(
            self,
            values=np.where(upfront, protection / annuity, self.values),
            kinds=np.where(upfront, QuoteKind.QUOTED_SPREAD.value, self.kinds),
        )

    def as_upfronts(self, grid: StepGrid, losses: Floats) -> "QuoteTable":
        """The table with quoted spreads restated as upfronts. NaN where no flat hazard fits."""
        if self.kinds is None:
            return self
        quoted = self.kinds == QuoteKind.QUOTED_SPREAD
        values = np.where(quoted, self.targets(grid, losses)[1] / grid.settlement_discount, self.values)
        return replace(self, values=values, kinds=np.where(quoted, QuoteKind.UPFRONT.value, self.kinds))
