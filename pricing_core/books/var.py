"""Historical value at risk, by full revaluation."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.books.mixed import MixedBook, by_name, moved
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex
from pricing_core.indices.moves import shocked_members
from pricing_core.indices.options import Underlying
from pricing_core.risk._step_positions import StepPositions
from pricing_core.risk.book import Scenario
from pricing_core.risk.shocks import Polyline, Shock, shocked
from pricing_core.risk.step_curves import shocked_together


class Moves(NamedTuple):
    """Changes by day (rows) and tenor, which is `years` long. They are linear between tenors, and flat beyond."""

    years: Floats
    values: Floats

    @classmethod
    def filled(cls, years: Floats, values: Floats, still: float) -> "Moves":
        """A NaN takes the move of its neighbours. A day with none has `still`."""
        known, places, count = ~np.isnan(values), np.arange(len(years)), len(years)
        if known.all():
            return cls(years, values)
        below = np.maximum.accumulate(np.where(known, places, -1), axis=1)
        above = np.minimum.accumulate(np.where(known, places, count)[:, ::-1], axis=1)[:, ::-1]
        below, above = np.where(below < 0, above, below) % count, np.where(above == count, below, above) % count
        span = years[above] - years[below]
        share = (years - years[below]) / np.where(span > 0, span, np.inf)
        low, high = (np.take_along_axis(values, each, 1) for each in (below, above))
        return cls(years, np.nan_to_num(low + share * (high - low), nan=still))

    def line(self, day: int) -> Polyline:
        return tuple(zip(self.years.tolist(), self.values[day].tolist(), strict=True))


class Revaluation(NamedTuple):
    """By day (rows) and underlying: the P&L, and whether a moved quote had to be floored or dropped.

    `failures` has a day and the cause for each underlying that could not be moved.
    """

    pnl: Floats
    floored: np.ndarray
    failures: dict[int, tuple[int, str]]

    @classmethod
    def joined(cls, parts: Sequence["Revaluation"]) -> "Revaluation":
        """Of runs of days that follow each other."""
        failures = {name: failure for part in reversed(parts) for name, failure in part.failures.items()}
        return cls(
            np.concatenate([part.pnl for part in parts]), np.concatenate([part.floored for part in parts]), failures
        )


@dataclass(frozen=True, eq=False)
class HistoricalBook:
    """The valued trades `rows` of a book. `spreads` are by label: multiples if `relative`, else shifts.

    An index's quotes move by its own label, as do those of its names that have none. `rates` are by underlying.
    """

    book: MixedBook
    rows: Ints
    spreads: Mapping[str, Moves]
    rates: Sequence[Moves | None]
    relative: bool = True

    def _shock(self, name: int, day: int, label: str | None = None) -> Shock:
        rates, line = self.rates[name], self.spreads[label].line(day) if label in self.spreads and label else ()
        shock = Shock(bump=False, floor=True, rate_shifts_by_years=rates.line(day) if rates else ())
        return shock._replace(multiples_by_years=line) if self.relative else shock._replace(shifts_by_years=line)

    @cached_property
    def _batches(self) -> list[tuple[Ints, StepPositions, Floats]]:
        """Curves, their positions, and each one's moves by day and quote."""
        batches, book = [], self.book
        rows = self.rows[book.standard[self.rows]]
        kinds = np.array([id(each) for each in self.rates])[book.cds.names[rows]]
        for kind in np.unique(kinds).tolist():
            for _, names, positions in book.cds.together(rows[kinds == kind]):
                own, wanted = (
                    [self.spreads[book.labels[name]] for name in names.tolist()],
                    positions.curves.quotes.pillars.years,
                )
                years = own[0].years
                weights = floats([np.interp(wanted, years, each) for each in np.eye(len(years))])
                batches.append((names, positions, np.stack([each.values for each in own], axis=1) @ weights))
        return batches

    @cached_property
    def _alone(self) -> Ints:
        """The trades that no batch has."""
        batched = np.isin(
            self.book.cds.names[self.rows], [name for names, _, _ in self._batches for name in names.tolist()]
        )
        return self.rows.compress(~(batched & self.book.standard[self.rows]))

    def revalue(self, days: range, threads: int = 1) -> Revaluation:
        """The compiled loops run side by side on `threads`."""
        shape = (len(days), len(self.book.labels))
        result, _ = Revaluation(np.zeros(shape), np.zeros(shape, bool), {}), self._alone

        def work(place: int) -> None:
            with np.errstate(all="ignore"):
                self._day(days[place], result.pnl[place], result.floored[place], result.failures)

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, range(len(days))))
        return result

    def _day(self, day: int, pnl: Floats, floored: np.ndarray, failures: dict[int, tuple[int, str]]) -> None:
        book, rows, all_names = self.book, self._alone, self.book.cds.names
        for names, positions, moves in self._batches:
            shock = self._shock(int(names[0]), day)
            try:
                steps = positions.curves.after(shock, *((moves[day], 0.0) if self.relative else (1.0, moves[day])))
                change = by_name(
                    positions.names, positions.sizes * (positions.upfronts_on(steps) - positions.principals), len(names)
                )
                floored[names] = (steps.hazards <= 0).any(axis=1)
            except InputError:
                change = np.full(len(names), np.nan)
            pnl[names] = np.nan_to_num(change)
            if len(failed := names[np.isnan(change)]):
                rows = np.union1d(rows, self.rows[np.isin(all_names[self.rows], failed)])
        for name in np.unique(all_names[rows]).tolist():
            own, shock = rows[all_names[rows] == name], self._shock(name, day, book.labels[name])

            def move(name: int, maturity: Maturity, shock: Shock = shock) -> Underlying:
                after = self._moved(name, day, shock, maturity)
                curves = (
                    [after] if isinstance(after, CreditCurve) else [after.own, *(each.curve for each in after.members)]
                )
                floored[name] |= any(each and each.repaired for each in curves)
                return after

            standard = own[book.standard[own]]
            figures = book.cds.scenario(Scenario(shock), standard)
            if len(standard) and not figures.faults and book.cds.curves[name].source:
                move(name, book.cds.maturities[0])
            book.revalue(own[~book.standard[own]].tolist(), move, figures)
            for error in figures.faults.values():
                failures.setdefault(name, (day, error.message))
            pnl[name] += np.nansum(figures.columns["pnl"][own])

    def _moved(self, name: int, day: int, shock: Shock, maturity: Maturity) -> Underlying:
        underlying = self.book.underlyings[name]
        if not isinstance(underlying, CreditIndex) or not underlying.members:
            return moved(underlying, shock, maturity)
        members = underlying.members
        own = [self._shock(name, day, each.name) if each.name in self.spreads else shock for each in members]
        together = shocked_together([each.curve for each in members], self._shock(name, day), own)
        names = [
            curve or shocked_members([each], move, maturity)[0]
            for each, move, curve in zip(members, own, together, strict=True)
        ]
        return underlying.moved(underlying.own and shocked(underlying.own, shock), names)


def worst_days(pnl: Floats, confidence: float) -> Ints:
    """The k = n (1 − confidence) worst days, rounded up, with the very worst first. VaR is the loss of the last."""
    # 1 − 0.99 is a hair over 0.01, which must not make 100 days count two.
    return np.argsort(pnl, kind="stable")[: max(math.ceil(len(pnl) * (1 - confidence) - 1e-9), 1)]
