"""An option on credit: its terms."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from pricing_core.conventions.arguments import as_date, as_maturity, as_number, as_word
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError
from pricing_core.instruments.cds import Side, as_notional

_RANGES = {
    "strike_spread": (0.0, 5.0, "It is a decimal: 0.01 is 1%, or 100 bp"),
    "strike_price": (2.0, 1000.0, "It is per 100"),
    "trade_factor": (1e-300, 1 + 1e-12, "It is a share of the original notional"),
    "settled_loss": (0.0, 1 + 1e-12, "It is a share of the original notional"),
}


class OptionType(StrEnum):
    """A payer may buy protection at the strike, and a receiver sell it."""

    PAYER = "payer"
    RECEIVER = "receiver"

    @property
    def sign(self) -> int:
        return 1 if self is OptionType.PAYER else -1


@dataclass(frozen=True)
class CreditOption:
    """Give `strike_spread` (a decimal) or, on an index, `strike_price` (per 100). `side` buys or sells the option.

    `knock_out` is for one name. After defaults in an index, `trade_factor` is its factor when the option was traded and
    `settled_loss` the sum since then of weight × (1 − auction recovery).
    """

    type: OptionType
    expiry: date
    maturity: Maturity
    notional: float
    strike_spread: float | None = None
    strike_price: float | None = None
    side: Side = Side.BUY
    knock_out: bool | None = None
    trade_factor: float | None = None
    settled_loss: float | None = None

    def __post_init__(self) -> None:
        if (self.strike_spread is None) == (self.strike_price is None):
            raise InputError("give exactly one of a strike spread and a strike price", "strike_spread_bp")
        vars(self).update(
            type=as_word(self.type, "type", OptionType),
            expiry=as_date(self.expiry, "expiry"),
            maturity=as_maturity(self.maturity, "maturity"),
            notional=as_notional(self.notional),
            side=as_word(self.side, "side", Side),
        )
        for name, (lowest, below, hint) in _RANGES.items():
            if vars(self)[name] is not None:
                vars(self)[name] = as_number(vars(self)[name], name, lowest, below, hint)
        if self.knock_out not in (None, True, False):
            raise InputError("this must be True or False", "knock_out")
        vars(self)["knock_out"] = None if self.knock_out is None else bool(self.knock_out)
