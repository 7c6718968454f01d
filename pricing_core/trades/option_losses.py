"""The defaults that an index option has lived through since it was traded.

Exercise enters the index on the factor at the trade, and settles each default since then. So a realised loss is part of
the exercise payment, and not of the lognormal forward. Weights and losses are shares of the original notional.
"""

from datetime import date
from typing import NamedTuple

from pricing_core.conventions.arguments import unchecked
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex, IndexDefault
from pricing_core.instruments.option import CreditOption
from pricing_core.warnings import PricingWarning

# Factors and losses are published to about this precision.
_ROUNDING = 1e-4


class OptionLosses(NamedTuple):
    """`trade_factor` is the index's factor at the trade.

    The option's loss is `given_loss` plus the payouts of those of `exposed_to` that have defaulted. `is_derived` says
    that the events alone gave all of this, so that a later day's events give it again.
    """

    trade_factor: float
    given_loss: float
    exposed_to: frozenset[str]
    is_derived: bool

    def counted_defaults(self, index: CreditIndex) -> list[IndexDefault]:
        # An index without members defaults as one, under no name.
        return [default for default in index.defaults if default.name in self.exposed_to or not default.name]

    def applied_to(self, option: CreditOption, index: CreditIndex) -> CreditOption:
        """The option with its `trade_factor` and its `settled_loss` on this index."""
        loss = self.given_loss + sum(default.payout for default in self.counted_defaults(index))
        return unchecked(CreditOption, **vars(option) | {"trade_factor": self.trade_factor, "settled_loss": loss})


def option_losses(
    option: CreditOption, index: CreditIndex, trade_date: date | None, warnings: list[PricingWarning]
) -> OptionLosses:
    """From the option's `trade_factor` and `settled_loss`, or from the index's events where those are not given."""
    since_trade = _defaults_since_trade(option, index, trade_date)
    trade_factor = option.trade_factor or index.factor + sum(default.weight for default in since_trade)
    fall = trade_factor - index.factor
    if fall < -1e-9:
        raise InputError(f"a factor only falls, so this must be at least the index's, {index.factor:g}", "trade_factor")
    events_explain_fall = abs(fall - sum(default.weight for default in since_trade)) <= (
        _ROUNDING if since_trade else 1e-9
    )
    if (option.settled_loss is None and not events_explain_fall) or (option.settled_loss or 0.0) > fall + 1e-9:
        message = (
            "give Σ weight × (1 − auction recovery) since the trade, which is at most the fall in the factor, "
            f"{fall:.6g}"
        )
        raise InputError(message, "settled_loss")
    members = frozenset(member.name for member in index.members)
    if option.settled_loss is None:
        is_derived = bool(trade_date or option.trade_factor)
        is_older = trade_date is not None and trade_date < index.market.valuation_date
        if index.has_unlisted_defaults and is_older and option.trade_factor is None:
            warnings.append(unlisted_defaults_warning(index, "give its trade_factor and settled_loss"))
        if index.defaults and not is_derived:
            warnings.append(unknown_trade_date(index.defaults, "newer"))
        return OptionLosses(trade_factor, 0.0, members | {default.name for default in since_trade}, is_derived)
    events_loss = sum(default.payout for default in since_trade)
    are_final = all(default.event.final_price is not None for default in since_trade)
    if events_explain_fall and are_final and abs(events_loss - option.settled_loss) > _ROUNDING:
        message = f"the constituents' final prices give a settled_loss of {events_loss:.6g}; the one given is used"
        warnings.append(PricingWarning("settled_loss_differs", message, "settled_loss"))
    return OptionLosses(trade_factor, option.settled_loss, members, is_derived=False)


def _defaults_since_trade(option: CreditOption, index: CreditIndex, trade_date: date | None) -> list[IndexDefault]:
    """Those after the trade date. A given `trade_factor` stands for the latest defaults that make up its fall."""
    if option.trade_factor is None:
        return [default for default in index.defaults if trade_date and trade_date < default.event.day]
    unexplained = option.trade_factor - index.factor
    latest = []
    for default in sorted(index.defaults, key=lambda default: default.event.day, reverse=True):
        if unexplained > _ROUNDING:
            latest.append(default)
            unexplained -= default.weight
    return latest


def unlisted_defaults_warning(index: CreditIndex, alternative: str = "") -> PricingWarning:
    message = (
        f"the index has a factor of {index.factor:g} but does not list the defaults behind it, so the trade is taken "
        "to be newer than they are; list each name among the constituents, with its credit event"
    )
    return PricingWarning("default_not_listed", f"{message}, or {alternative}" if alternative else message, "index")


def unknown_trade_date(defaults: tuple[IndexDefault, ...] | list[IndexDefault], older_or_newer: str) -> PricingWarning:
    names = ", ".join(default.name for default in defaults[:5])
    message = (
        f"the option is taken to be {older_or_newer} than the default of {names}; give its trade_date in a book, "
        "or keep its trade_factor and settled_loss up to date"
    )
    return PricingWarning("trade_date_missing", message, "trade_date")
