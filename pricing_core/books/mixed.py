"""A book of any instruments. Standard CDS stay in columns, for speed, and the other trades are `Holding`s."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.books.holdings import Held, Holding
from pricing_core.books.swaps import shared_name_risk
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex
from pricing_core.indices.moves import shocked_index, shocked_members
from pricing_core.indices.options import Underlying
from pricing_core.instruments.cds import Cds
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.risk.book import Book, Scenario, TradeColumns, risk_columns
from pricing_core.risk.measures import Measure
from pricing_core.risk.shocks import Shock, shocked_for

Mover = Callable[[int, Maturity], Underlying]


def moved(underlying: Underlying, shock: Shock, maturity: Maturity) -> Underlying:
    shock.check_rate_shift(underlying.market)
    if isinstance(underlying, CreditIndex):
        return shocked_index(underlying, shock, maturity)
    return shocked_for(underlying, shock, maturity)


@contextmanager
def alone(row: int, figures: TradeColumns) -> Iterator[None]:
    """A fault costs only this trade."""
    try:
        yield
    except InputError as error:
        figures.faults[row] = error
        for values in figures.columns.values():
            values[row] = np.nan


def put_one(figures: TradeColumns, row: int, values: Mapping[str, Any]) -> None:
    if not np.isfinite([float(np.sum(each)) for name, each in values.items() if name != "par_spread"]).all():
        raise InputError(
            "these curves give the trade no finite value; check the size of the hazards and rates", code="not_finite"
        )
    figures.put(np.array([row]), {name: floats(each) for name, each in values.items()})


@dataclass(frozen=True, eq=False)
class MixedBook:
    """`cds` has a row for every trade, but those in `holdings` use only its `names`, which index its `curves` and
    `labels`. The curves of such rows may be indices.
    """

    cds: Book
    labels: Sequence[str]
    holdings: Mapping[int, Holding]
    # What `value` found of each holding.
    held: dict[int, Held] = field(default_factory=dict)

    @property
    def underlyings(self) -> Sequence[Underlying]:
        return self.cds.curves

    @cached_property
    def standard(self) -> np.ndarray:
        """Whether each trade is in the columns."""
        flags = np.full(len(self.cds.names), True)
        flags[list(self.holdings)] = False
        return flags

    def value(self, measures: Sequence[Measure] = ()) -> TradeColumns:
        """What `Book.value` gives, and `net_notional`. A par spread is that of the CDS to the trade's maturity."""
        figures = self.cds.value(measures, np.flatnonzero(self.standard))
        figures.columns["net_notional"] = self.cds.sizes.copy()
        for row, holding in self.holdings.items():
            with alone(row, figures):
                underlying = self.underlyings[self.cds.names[row]]
                held = holding.on(underlying)
                principal = held.principal
                cash = principal + held.accrued
                money = {
                    "principal": principal,
                    "accrued": held.accrued + 0.0,
                    "cash_amount": cash,
                    "pv": cash * held.discount,
                }
                spread = {"par_spread": _par_spread(underlying, held.maturity), "net_notional": held.protection}
                put_one(figures, row, money | spread | risk_columns(held.position, measures))
                self.held[row] = held
        return figures

    def scenario(self, scenario: Scenario, rows: Ints, members: tuple[frozenset[str], frozenset[str]]) -> TradeColumns:
        """`Book.scenario` of trades that were valued. `members` are the names that move and that default in indices."""
        figures = self.cds.scenario(scenario, rows[self.standard[rows]])
        shock = scenario.shock._replace(bump=False)

        def move(name: int, maturity: Maturity) -> Underlying:
            underlying, chosen = self.underlyings[name], scenario.moved is None or name in scenario.moved
            after = moved(underlying, shock, maturity) if chosen and shock != Shock(bump=False) else underlying
            if not isinstance(after, CreditIndex):
                return after
            return _with_members(
                after, Shock() if chosen else shock, frozenset() if chosen else members[0], members[1], maturity
            )

        others = rows[~self.standard[rows]]
        gone = np.isin(self.cds.names[others], list(scenario.defaults))
        for row in others[gone].tolist():
            with alone(row, figures):
                position, chosen = (
                    self.held[row].position,
                    scenario.moved is None or self.cds.names[row] in scenario.moved,
                )
                put_one(
                    figures,
                    row,
                    {"pnl": position.sizes * (position.payouts(shock if chosen else Shock()) - position.principals)},
                )
        self.revalue(others[~gone].tolist(), move, figures)
        return figures

    def revalue(self, rows: Sequence[int], move: Mover, figures: TradeColumns) -> None:
        """Put the change in each holding's principal into `pnl`. Those on one curve share its move."""
        shared = cache(move)
        for row in rows:
            with alone(row, figures):
                name, held = int(self.cds.names[row]), self.held[row]
                after = shared(
                    name,
                    self._maturities.setdefault(name, held.maturity)
                    if _has_quotes(self.underlyings[name])
                    else held.maturity,
                )
                change = 0.0 if after is self.underlyings[name] else held.kept.on(after).principal - held.principal
                put_one(figures, row, {"pnl": change})

    @cached_property
    def _maturities(self) -> dict[int, Maturity]:
        return {}

    def index_shares(self, measures: Sequence[Measure]) -> dict[tuple[int, str], dict[str, float]]:
        """Each constituent's part of the valued trades on an index, by that index and the name.

        It has `net_notional`, `jump_to_default`, and the spread risk that is among `measures`.
        """
        shares: dict[tuple[int, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for row, held in self.held.items():
            index = self.underlyings[name := int(self.cds.names[row])]
            if not (isinstance(index, CreditIndex) and index.members):
                continue
            (size, jumps), risk = held.kept.index_share(index), shared_name_risk(index, held.maturity)
            for place, member in enumerate(index.members):
                own = shares[name, member.name]
                own["net_notional"] += held.protection * index.shares.item(place)
                own["jump_to_default"] += jumps[place]
                if Measure.CS01 in measures:
                    own["cs01"] += size * risk.cs01.item(place)
                for label, value in risk.cs01_buckets[place].items() if Measure.CS01_BUCKETS in measures else ():
                    own[f"cs01_buckets.{label}"] += size * value
        return shares


def _has_quotes(underlying: Underlying) -> bool:
    """A move of such a curve is the same for every maturity."""
    if isinstance(underlying, CreditIndex):
        return all(member.curve.source for member in underlying.members)
    return underlying.source is not None


def _par_spread(underlying: Underlying, maturity: Maturity) -> float:
    with suppress(InputError):
        return (
            0.0
            if isinstance(underlying, CreditCurve) and underlying.default
            else underlying.value(Cds(maturity, 0.0, 1.0)).par_spread
        )
    return float("nan")


def _with_members(
    index: CreditIndex, shock: Shock, moving: frozenset[str], gone: frozenset[str], maturity: Maturity
) -> CreditIndex:
    """Only these names' spreads and recoveries move, and the multipliers are held."""
    chosen = [member for member in index.members if member.name in moving]
    if not (chosen or any(member.name in gone for member in index.members)):
        return index
    rebuilt = shocked_members(chosen, shock._replace(rate_shift=0.0, rate_shifts_by_years=()), maturity)
    curves = dict(zip([member.name for member in chosen], rebuilt, strict=True))
    event = CreditEvent(index.market.valuation_date)
    names = [curves.get(member.name, member.curve) for member in index.members]
    return index.moved(
        None,
        [
            replace(curve, event=event) if member.name in gone else curve
            for member, curve in zip(index.members, names, strict=True)
        ],
    )


def by_name(names: Ints, values: Floats, size: int) -> Floats:
    return floats(np.bincount(names, values, size))
