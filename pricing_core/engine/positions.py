"""The one interface through which an instrument joins books: a class that values all trades of its type at once.

A trade is known here by its position among the trades of its type. All amounts are money to the holder. A trade's
*clean value* in a market state is its principal there, plus any default payment that it is owed, plus any face value
that was repaid between today and that state's date.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.conventions.tenors import Maturity
from pricing_core.engine.moves import MovedUnderlying
from pricing_core.engine.trade_fields import TradeTable
from pricing_core.engine.underlyings import Underlyings
from pricing_core.errors import InputError
from pricing_core.indices.index import Underlying
from pricing_core.risk.measures import Measure
from pricing_core.risk.step_curves import StepStates
from pricing_core.warnings import PricingWarning

Terms = TypeVar("Terms")
# The code of the error of a trade that has run its course. A P&L counts such a trade as worth nothing.
MATURED = "matured"


class TradesOnDay(NamedTuple):
    """All that the trades of one type need on one day, besides their terms.

    `numbers` has each trade's underlying, or -1 for a trade that is not to be valued. `marks` are the trades' own
    quotes of the day, as fields. A tenor counts from `tenor_date`, or from a later trade date. At the end of a P&L,
    `earlier` has the same trades at its start.
    """

    underlyings: Underlyings
    numbers: Ints
    tenor_date: date
    trade_dates: Mapping[int, date] = {}
    marks: Mapping[int, Mapping[str, Any]] = {}
    earlier: "Positions[Any] | None" = None


@dataclass
class Valuation:
    """Trades on their own day, in columns. A trade that is in `errors` has no meaningful figures.

    An instrument may leave `principal` as NaN, and the engine then takes it from the trade's clean value.
    """

    principal: Floats
    accrued: Floats
    # What the defaults in an index are still to pay.
    pending_default_payment: Floats
    # The discount factor to the day on which the trade would settle.
    discount: Floats
    # Protection bought, less that sold and bonds held.
    net_notional: Floats
    # How many years ahead the trade reads its curves.
    horizon: Floats
    # The maturity of the standard CDS that the trade is compared with: `maturities[maturity_index[trade]]`.
    maturities: list[Maturity]
    maturity_index: Ints
    errors: dict[int, InputError] = field(default_factory=dict)
    # Why a trade that has a value today has none in any other market state.
    revaluation_errors: dict[int, InputError] = field(default_factory=dict)
    warnings: dict[int, list[PricingWarning]] = field(default_factory=dict)

    @classmethod
    def blank(cls, size: int) -> Self:
        return cls(
            principal=np.full(size, np.nan),
            accrued=np.zeros(size),
            pending_default_payment=np.zeros(size),
            discount=np.ones(size),
            net_notional=np.zeros(size),
            horizon=np.zeros(size),
            maturities=[],
            maturity_index=np.full(size, -1),
        )

    @property
    def clean_value(self) -> Floats:
        return self.principal + self.pending_default_payment

    @property
    def cash_amount(self) -> Floats:
        """What the holder would get to unwind the trade."""
        return self.clean_value + self.accrued


class PeriodCashflows(NamedTuple):
    """What one trade accrued and was paid between two days.

    Accrual stops at a default, so `accrued_at_end` is then the accrued on that day, whether or not it is ever paid.
    `default_payments` are all that defaults had paid the trade by the last day, net of accrued premium. Unlike the
    other amounts, they do not count from the first day.
    """

    accrued_at_start: float = 0.0
    accrued_at_end: float = 0.0
    coupons: float = 0.0
    repaid: float = 0.0
    default_payments: float = 0.0


class Periods(NamedTuple):
    """For some trades: a period each, as date ordinals, and the underlyings whose credit events end their premiums."""

    trades: Ints
    first_days: Ints
    last_days: Ints
    underlyings: Sequence[Underlying]


class Cashflows(NamedTuple):
    """`amounts` has a row for each trade of some `Periods`, and a column for each field of `PeriodCashflows`.

    A trade whose past coupons are not known has NaN. `warnings` are by trade.
    """

    amounts: Floats
    warnings: dict[int, list[PricingWarning]]


class StepPricer(NamedTuple):
    """Gives the clean values of `trades` (columns) in a run of states (rows) of their bootstrapped curves.

    NaN sends that trade in that state to the general path, `Positions.clean_values`.
    """

    trades: Ints
    clean_values: Callable[[StepStates], Floats]


class MemberShares(NamedTuple):
    """How a trade on an index hands its risk to the index's members.

    `equivalent_notional` is the protection bought on the surviving names that has the trade's spread risk.
    """

    equivalent_notional: float
    jumps_to_default: Floats


@dataclass(eq=False)
class Positions(ABC, Generic[Terms]):
    """All trades of one type, resolved on one day's curves.

    Resolving pins each tenor to a date, and finds what a trade's own quote implies, such as a volatility. Every market
    state holds those fixed. Most instruments derive from `TradeByTrade`, which does the looping.
    """

    # A trade's `type`.
    type_name: ClassVar[str]
    # The fields that a trade of this type may have, besides those that every trade may have.
    fields: ClassVar[frozenset[str]]
    # Whether such a trade can be on one name, and whether on an index.
    on_names: ClassVar[bool] = True
    on_indices: ClassVar[bool] = False
    # Whether its coupon resets, so that its accrued can change with a new fixing.
    has_fixings: ClassVar[bool] = False
    # Whether an `effective_date` that is still to come would change the trade.
    starts_on_effective_date: ClassVar[bool] = True
    # A risk factor of its own that no market state moves, in words.
    held_factor: ClassVar[str | None] = None

    day: TradesOnDay
    valuation: Valuation

    @classmethod
    @abstractmethod
    def read(cls, table: TradeTable, errors: dict[int, InputError]) -> Terms:
        """The terms of a table of trades. A trade with a bad field is added to `errors`."""

    @classmethod
    @abstractmethod
    def resolve(cls, terms: Terms, day: TradesOnDay) -> Self:
        """The trades on one day. A trade that cannot be valued goes to the errors of `valuation`."""

    @abstractmethod
    def clean_values(self, trades: Ints, underlying: MovedUnderlying) -> Floats:
        """The clean values of trades on one underlying of any model, in one market state."""

    def step_pricers(self, trades: Ints, curve_rows: Ints) -> list[StepPricer]:
        """Faster ways to `clean_values` for any of these trades, which are on the rows of one table of step curves."""
        return []

    @abstractmethod
    def values_at_default(
        self, trades: Ints, underlyings: Sequence[Underlying], errors: dict[int, InputError]
    ) -> Floats:
        """What takes the place of the clean values if every name of `underlyings` (by number) defaults today."""

    @abstractmethod
    def cashflows(self, periods: Periods) -> Cashflows:
        """What trades accrued and were paid. This also serves trades that have matured."""

    def special_measure(self, measure: Measure, trades: Ints) -> Floats | None:
        """A risk measure that this instrument defines in its own way, or None for the usual definition."""
        return None

    def member_shares(self, trade: int, with_spread_risk: bool) -> MemberShares:
        """For a trade on an index with members."""
        raise NotImplementedError
