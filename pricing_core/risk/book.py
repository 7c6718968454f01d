"""Value, risk and scenarios of many CDS on many credit curves. A fault costs only the trades that it touches."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError, within
from pricing_core.instruments.cds import NO_ANNUITY
from pricing_core.risk._step_positions import StepPositions
from pricing_core.risk.measures import Measure, measure_risk
from pricing_core.risk.positions import CdsRepricer, CurvePositions, Repricer, Trades
from pricing_core.risk.shocks import Shock
from pricing_core.risk.step_curves import batch_key

VALUES = ("principal", "accrued", "cash_amount", "pv", "par_spread")
Columns = dict[str, Floats]


class Scenario(NamedTuple):
    """A move of the curves in `moved` (all if None), and the default today of those in `defaults`, by index."""

    shock: Shock
    defaults: frozenset[int] = frozenset()
    moved: frozenset[int] | None = None


@dataclass
class TradeColumns:
    """Columns with one entry a trade, in money to the holder. A trade with a fault has NaN.

    `cs01_buckets.0` is of each curve's own first quote, and so on. It is NaN on a curve with fewer.
    """

    size: int
    columns: Columns = field(default_factory=dict)
    faults: dict[int, InputError] = field(default_factory=dict)

    def put(self, rows: Ints, columns: Columns) -> None:
        for name, values in columns.items():
            if name not in self.columns:
                self.columns[name] = np.full(self.size, np.nan)
            self.columns[name][rows] = values


@dataclass(frozen=True, eq=False)
class Book:
    """Trades as columns. `names` index `curves` and `contracts` index `maturities`; `sizes` are negative if sold."""

    curves: Sequence[CreditCurve]
    maturities: Sequence[Maturity]
    names: Ints
    contracts: Ints
    coupons: Floats
    sizes: Floats

    def value(self, measures: Sequence[Measure] = (), rows: Ints | None = None) -> TradeColumns:
        """`VALUES` and the risk measures, of all trades or of `rows`."""
        figures = TradeColumns(len(self.sizes), {name: np.full(len(self.sizes), np.nan) for name in VALUES})
        self._run(np.arange(len(self.sizes)) if rows is None else rows, partial(_values, measures), figures)
        return figures

    def scenario(self, scenario: Scenario, rows: Ints) -> TradeColumns:
        """`pnl`, the change in principal, of the trades `rows`. A default pays 1 − recovery and ends the trade."""
        figures = TradeColumns(len(self.sizes), {"pnl": np.zeros(len(self.sizes))})
        names = self.names[rows]
        defaulted = np.isin(names, list(scenario.defaults))
        moved = np.full(len(rows), True) if scenario.moved is None else np.isin(names, list(scenario.moved))
        shock = scenario.shock._replace(bump=False)
        self._run(rows[defaulted & moved], partial(_pnl, shock, True), figures)
        self._run(rows[defaulted & ~moved], partial(_pnl, Shock(), True), figures)
        if shock != Shock(bump=False):
            self._run(rows[moved & ~defaulted], partial(_pnl, shock, False), figures)
        figures.columns["pnl"][list(figures.faults)] = np.nan
        return figures

    def together(self, rows: Ints) -> Iterator[tuple[Ints, Ints, StepPositions]]:
        """Those of the priced trades `rows` that the compiled bootstrap can move: rows, curves and positions."""
        for part in self._batches(rows)[1]:
            yield part, np.unique(self.names[part]), self._step_positions(part)

    def _step_positions(self, rows: Ints) -> StepPositions:
        curves, names = np.unique(self.names[rows], return_inverse=True)
        return StepPositions([self.curves[i] for i in curves.tolist()], names, self._trades(rows))

    def _batches(self, rows: Ints) -> tuple[Ints, Iterator[Ints]]:
        """The rows whose curves must go alone, and those of each batch in order of their names."""
        keys: dict[Hashable | None, int] = {None: 0}
        used, numbers = np.flatnonzero(np.bincount(self.names[rows])), np.zeros(len(self.curves), np.int64)
        numbers[used] = [keys.setdefault(batch_key(self.curves[name]), len(keys)) for name in used.tolist()]
        rows, batches = rows[np.argsort(self.names[rows], kind="stable")], numbers[self.names]
        return rows.compress(batches[rows] == 0), _split(rows.compress(batches[rows] > 0), batches)

    def _run(self, rows: Ints, work: Callable[[CdsRepricer], Columns], figures: TradeColumns) -> None:
        """Names are tried together, then those that fail alone, then each of their maturities alone."""
        alone, batches = self._batches(rows)
        singles = list(_split(alone, self.names))
        for batch in batches:
            singles += _split(self._try_batch(batch, work, figures), self.names)
        for part in singles:
            if not self._alone(part, work, figures, last_try=False):
                for contract in _split(part, self.contracts):
                    self._alone(contract, work, figures, last_try=True)

    def _try_batch(self, rows: Ints, work: Callable[[CdsRepricer], Columns], figures: TradeColumns) -> Ints:
        """Returns the rows that are still to do."""
        schedule = self.curves[self.names[rows[0]]].market.schedule
        for contract in np.unique(self.contracts[rows]).tolist():
            try:
                with within("maturity"):
                    schedule.pin(self.maturities[contract])
            except InputError as error:
                held = self.contracts[rows] == contract
                figures.faults.update(dict.fromkeys(rows[held].tolist(), error))
                rows = rows[~held]
        if not len(rows):
            return rows
        try:
            columns = work(self._step_positions(rows))
        except InputError:
            return rows
        good = _finite(columns)
        figures.put(rows[good], {name: values[good] for name, values in columns.items()})
        return rows.compress(~good)

    def _alone(self, rows: Ints, work: Callable[[CdsRepricer], Columns], figures: TradeColumns, last_try: bool) -> bool:
        try:
            columns = work(CurvePositions(self.curves[self.names[rows[0]]], self._trades(rows)))
            if not _finite(columns).all():
                raise InputError(NO_ANNUITY, code="not_finite")
        except InputError as error:
            if last_try:
                figures.faults.update(dict.fromkeys(rows.tolist(), error))
            return False
        figures.put(rows, columns)
        return True

    def _trades(self, rows: Ints) -> Trades:
        schedule = self.curves[self.names[rows[0]]].market.schedule
        used, contracts = np.unique(self.contracts[rows], return_inverse=True)
        with within("maturity"):
            maturities = tuple(schedule.pin(self.maturities[index]) for index in used.tolist())
        return Trades(maturities, contracts, self.coupons[rows], self.sizes[rows])


def _split(rows: Ints, keys: Ints) -> Iterator[Ints]:
    """The rows of each key."""
    if len(rows):
        rows = rows[np.argsort(keys[rows], kind="stable")]
        yield from np.split(rows, np.flatnonzero(np.diff(keys[rows])) + 1)


def _finite(columns: Columns) -> np.ndarray:
    return np.logical_and.reduce([np.isfinite(values) for values in columns.values()])  # type: ignore[no-any-return]


def _values(measures: Sequence[Measure], positions: CdsRepricer) -> Columns:
    legs, trades = positions.legs, positions.trades
    principal, accrued = trades.sizes * legs.upfront(trades.coupons), -trades.sizes * trades.coupons * legs.accrued
    cash, spread = principal + accrued, np.where(legs.risky_annuity > 0, legs.par_spread, np.nan)
    columns = dict(zip(VALUES, (principal, accrued + 0.0, cash, cash * legs.settlement_discount, spread), strict=True))
    return columns | risk_columns(positions, measures)


def risk_columns(positions: Repricer, measures: Sequence[Measure]) -> Columns:
    columns: Columns = {}
    with within("risk"):
        risk = measure_risk(positions, measures)
    for measure, values in risk.items():
        if values.ndim == 1:
            columns[measure.value] = values
        else:
            if measure is Measure.CS01_BUCKETS and isinstance(positions, StepPositions):
                values = positions.own_buckets(values)
            columns.update({f"{measure}.{pillar}": column for pillar, column in enumerate(values.T)})
    return columns


def _pnl(shock: Shock, defaulted: bool, positions: CdsRepricer) -> Columns:
    if not defaulted:
        shock.check_rate_shift(positions.market)
    after = positions.payouts(shock) if defaulted else positions.upfronts(shock)
    return {"pnl": positions.sizes * (after - positions.principals) + 0.0}
