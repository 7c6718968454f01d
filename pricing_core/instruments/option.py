"""The terms of a European option to enter a CDS on one name or on an index."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from pricing_core.conventions.arguments import as_date, as_maturity, as_number, as_word
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError
from pricing_core.instruments.cds import Side, as_notional


class _Range(NamedTuple):
    """The numbers from `lowest` up to but not including `below`, and a hint for an error about any other number."""

    lowest: float
    below: float
    hint: str


_JUST_ABOVE_ZERO = 1e-300
_JUST_ABOVE_ONE = 1 + 1e-12
_RANGES = {
    "strike_spread": _Range(0.0, 5.0, "It is a decimal: 0.01 is 1%, or 100 bp"),
    "strike_price": _Range(2.0, 1000.0, "It is per 100"),
    "trade_factor": _Range(_JUST_ABOVE_ZERO, _JUST_ABOVE_ONE, "It is a share of the original notional"),
    "settled_loss": _Range(0.0, _JUST_ABOVE_ONE, "It is a share of the original notional"),
}


class OptionType(StrEnum):
    """A payer may buy protection at the strike, and a receiver sell it."""

    PAYER = "payer"
    RECEIVER = "receiver"

    @property
    def sign(self) -> int:
        """The direction of the payoff in the spread: 1 for a payer, which gains as it widens, and −1 for a receiver."""
        return 1 if self is OptionType.PAYER else -1


@dataclass(frozen=True)
class CreditOption:
    """The terms of an option on a CDS or on an index. Exactly one of the two strikes must be given.

    Attributes:
        type: "payer" for the right to buy protection at the strike, or "receiver" for the right to sell it.
        expiry: The day on which the option can be exercised.
        maturity: The maturity of the underlying swap, as a date or as a tenor such as "5Y".
        notional: The notional of the underlying swap. It is not negative.
        strike_spread: The strike as a spread, in decimals: 0.01 is 100 bp.
        strike_price: The strike as a price per 100. It is for an index only.
        side: Whether the holder has bought or sold the option.
        knock_out: Whether a default before expiry cancels the option. It is for a single name only.
        trade_factor: For an index that has had defaults, its factor on the day when the option was traded.
        settled_loss: The sum of weight × (1 − auction recovery) over the index's defaults since that day.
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
        # The class is frozen, so the checked values are written straight to the instance's dictionary.
        terms = vars(self)
        terms.update(
            type=as_word(self.type, "type", OptionType),
            expiry=as_date(self.expiry, "expiry"),
            maturity=as_maturity(self.maturity, "maturity"),
            notional=as_notional(self.notional),
            side=as_word(self.side, "side", Side),
        )
        for name, (lowest, below, hint) in _RANGES.items():
            if terms[name] is not None:
                terms[name] = as_number(terms[name], name, lowest, below, hint)
        if self.knock_out not in (None, True, False):
            raise InputError("knock_out must be True or False", "knock_out")
        if self.knock_out is not None:
            terms["knock_out"] = bool(self.knock_out)
