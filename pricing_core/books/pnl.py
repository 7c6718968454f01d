"""What a book made between two days, in parts that add up exactly."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pricing_core.books.holdings import Held, Holding, Paid
from pricing_core.books.mixed import moved
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.schedules import ScheduleKind
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex
from pricing_core.indices.moves import shocked_members
from pricing_core.indices.options import Underlying
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.risk.book import Book, TradeColumns
from pricing_core.risk.shocks import Shock, shocked

PARTS = ("carry", "time", "rates", "recovery", "spreads", "default")


class Path(NamedTuple):
    """An underlying at the start; after each step of `PARTS` but carry; and its `event`, if it has defaulted."""

    start: Underlying
    time: Underlying
    rates: Underlying
    recovery: Underlying
    spreads: Underlying
    default: Underlying
    event: CreditEvent | None = None

    @property
    def refitted(self) -> Underlying | None:
        """The start rebuilt from its quotes, if it is a stored curve that keeps its hazards on other rates.

        The step `time` rebuilds it so too. That change is no effect of time, and belongs to `spreads`.
        """
        start = self.start
        curves = [start.own, *(each.curve for each in start.members)] if isinstance(start, CreditIndex) else [start]
        built_on = (each.source.market.rates for each in curves if each and each.source and not each.default)
        rates = start.market.rates
        other = rates and any(each and each.inputs != rates.inputs for each in built_on)
        return moved(start, Shock(bump=False, days_on=0), date.max) if other else None


def path_between(start: Underlying, end: Underlying, events: dict[str, CreditEvent] | None = None) -> Path:
    """`events` are those of an index's names by the end."""
    if start.market.schedule.kind is not ScheduleKind.STANDARD:
        raise InputError("P&L runs between dates, which the idealized schedule lacks; use the standard schedule")
    time = Shock(bump=False, days_on=(end.market.valuation_date - start.market.valuation_date).days)
    rates = time._replace(rates=end.market.rates)

    @cache
    def after(shock: Shock) -> Underlying:
        return moved(start, shock, date.max)

    if isinstance(start, CreditIndex):
        assert isinstance(end, CreditIndex)
        return Path(
            start,
            after(time),
            after(rates),
            _with_recoveries(start, end, rates),
            *_index_at_end(start, end, events or {}),
        )
    assert isinstance(end, CreditCurve)
    if start.default and not end.default:
        raise InputError(
            f"the name defaulted on {start.default.day}, but the end's curve lacks that credit_event", "curve"
        )
    recovery = rates if end.recovery.rate == start.recovery.rate else rates._replace(recovery=end.recovery.rate)
    # A curve that has just defaulted may have had quotes for the end all the same.
    alive = after(recovery) if start.default else replace(end, event=None)
    steps = [after(time), after(rates), after(recovery)]
    if not start.default:
        steps = [replace(each, event=None) if isinstance(each, CreditCurve) else each for each in steps]
    return Path(start, steps[0], steps[1], steps[2], alive, end, end.default)


def _with_recoveries(start: CreditIndex, end: CreditIndex, shock: Shock) -> CreditIndex:
    wanted = {member.name: member.curve.recovery.rate for member in end.members}
    names = shocked_members(start.members, shock, date.max)
    for place, member in enumerate(start.members):
        if wanted.get(member.name, member.curve.recovery.rate) != member.curve.recovery.rate:
            names[place] = shocked(member.curve, shock._replace(recovery=wanted[member.name]))
    return start.moved(start.own and shocked(start.own, shock._replace(recovery=end.recovery)), names)


def _index_at_end(
    start: CreditIndex, end: CreditIndex, events: dict[str, CreditEvent]
) -> tuple[CreditIndex, CreditIndex]:
    """The end's index on the start's factor, without and with the names that have defaulted since.

    Those stay in at their loss, plus the premium that they no longer earned.
    """
    gone = [member for member in start.members if member.name in events]
    if abs(start.factor - sum(member.weight for member in gone) - end.factor) > 1e-6 or (gone and not end.members):
        message = (
            f"the factor goes from {start.factor:g} to {end.factor:g}; list the constituents on both days, and the "
            "end's credit_events"
        )
        raise InputError(message, "index")
    if not gone:
        return end, end
    scaled = [member._replace(weight=member.weight * start.factor / end.factor) for member in end.members]
    today, losses = end.market.valuation_date, {}
    for place, member in enumerate(gone, len(end.members)):
        event = events[member.name]
        losses[place] = 1 - event.recovered(member.curve.recovery.rate) + end.coupon * (today - event.day).days / 360
    members = [*end.members, *(member._replace(curve=member.curve.on(end.market)) for member in gone)]
    whole = replace(end, factor=start.factor, held=end.multipliers)
    return replace(whole, members=scaled), replace(whole, members=members, losses=losses)


def standard_pnl(book: Book, paths: Sequence[Path | None], rows: np.ndarray) -> TradeColumns:
    """`PARTS` and the cash amounts of the trades `rows`, on names that are alive at both ends and so have `paths`."""
    before, size = book.value((), rows), len(book.sizes)
    figures, rows = TradeColumns(size, faults=before.faults), rows[~np.isnan(before.columns["pv"][rows])]
    if not len(rows):
        return figures
    one = next(each for each in paths if each)
    first, last = one.start.market.valuation_date, one.default.market.valuation_date
    maturities: list[Maturity] = list(book.maturities)
    for contract, row in zip(
        *(each.tolist() for each in np.unique(book.contracts[rows], return_index=True)), strict=True
    ):
        maturities[contract] = book.curves[book.names[rows[row]]].market.schedule.pin(maturities[contract])
    days = np.array([(each - first).days if isinstance(each, date) else 0 for each in maturities])[book.contracts]
    alive, principal = rows[days[rows] > (last - first).days], before.columns["principal"]
    columns = {
        "carry": -book.sizes * book.coupons * np.minimum(days, (last - first).days) / 360,
        "default": np.zeros(size),
    }
    for part in PARTS[1:-1]:
        curves: list[Any] = [each and getattr(each, part) for each in paths]
        after = replace(book, curves=curves, maturities=maturities).value((), alive)
        figures.faults.update(after.faults)
        later = np.nan_to_num(after.columns["principal"])
        columns[part], principal = later - principal, later
    refitted = [each and each.refitted for each in paths]
    if any(refitted):
        curves = [new or (each and each.start) for new, each in zip(refitted, paths, strict=True)]
        rebuilt = replace(book, curves=curves, maturities=maturities).value((), alive).columns["principal"]
        gap = np.nan_to_num(rebuilt - before.columns["principal"])
        columns["time"], columns["spreads"] = columns["time"] - gap, columns["spreads"] + gap
    columns |= {
        "start_cash_amount": before.columns["cash_amount"],
        "end_cash_amount": np.nan_to_num(after.columns["cash_amount"]),
    }
    rows = rows[~np.isin(rows, list(figures.faults))]
    figures.put(rows, {name: values[rows] for name, values in columns.items()})
    return figures


class Cost(NamedTuple):
    """The day of a trade, and the cash that the holder paid for it, with accrued."""

    day: date
    amount: float


def _since(held: Held, since: date, path: Path) -> tuple[Paid, bool]:
    """What was paid up to the end, and whether anything is then left of the trade."""
    last, event = path.default.market.valuation_date, path.event
    assert isinstance(held.end, date)
    hit = event is not None and event.day <= held.end
    until = min(last, held.end, event.day if event else last)
    return held.kept.paid(since, until, path.default) if since <= until else Paid(), hit or held.end > last


def holding_pnl(holding: Holding, path: Path, quote: Any, cost: Cost | None) -> tuple[dict[str, float], list[str]]:
    """`PARTS`, the cash amounts and any `since_trade`, with the doubts. `quote` is the holding's own at the end."""
    first, last = path.start.market.valuation_date, path.default.market.valuation_date
    parts = dict.fromkeys((*PARTS, "start_cash_amount", "end_cash_amount"), 0.0)
    if cost and cost.day > last:
        return parts, [f"it is traded on {cost.day}, after the end"]
    new = cost is not None and cost.day > first
    since = cost.day if cost and new else first
    held = _when_traded(replace(holding, quote=quote or holding.quote), path) if new else holding.on(path.start)
    paid, left = _since(held, since, path)
    doubts, principal = [*held.doubts, *paid.doubts], held.principal
    parts["start_cash_amount"] = principal + held.accrued
    if cost and new:
        principal, parts["start_cash_amount"] = cost.amount - paid.accrued_before, cost.amount
    if holding.quote is not None and quote is None and left:
        doubts.append("it has no mark at the end, so what its own quote implied at the start is held")
    if holding.quote is None and quote is not None and not new:
        doubts.append("it has a mark at the end only, so the whole gap between that and the model is in `spreads`")
    if path.event and path.event.day <= first and not _settled(path.start):
        doubts.append(f"the default of {path.event.day} is not on the start's curve, so it counts in this period")
    assert isinstance(held.end, date)
    accrued, marked = 0.0, replace(held.kept, quote=quote)
    # Until the last step the name is alive, and repays all that falls due.
    repaid = (
        _since(held, since, path._replace(default=path.spreads, event=None))[0].repaid if path.event else paid.repaid
    )
    for part in PARTS[5 if _settled(path.start) else 4 if new else 1 :]:
        later = paid.repaid if part == "default" else repaid
        if held.end > last or (left and part == "default"):
            after = (marked if part in PARTS[4:] else held.kept).on(getattr(path, part))
            later, accrued = later + after.principal, after.accrued
        parts[part], principal = later - principal, later
    if not new and held.end > last and (refitted := path.refitted):
        gap = held.kept.on(refitted).principal - held.principal
        parts["time"], parts["spreads"] = parts["time"] - gap, parts["spreads"] + gap
    before = paid.accrued_before if new or not _settled(path.start) else held.accrued
    parts["carry"] = paid.accrued_after - paid.accrued_before + paid.coupons
    # Accrued that a default wipes out, or that a new fixing changes.
    parts["default" if path.event else "carry"] += accrued - paid.accrued_after + paid.accrued_before - before
    parts["end_cash_amount"] = principal - paid.repaid + accrued
    if cost:
        whole = _since(held, cost.day, path)[0]
        parts["since_trade"] = parts["end_cash_amount"] + whole.coupons + whole.repaid - cost.amount
    return parts, doubts


def _when_traded(holding: Holding, path: Path) -> Held:
    """Only its terms are needed. A new issue has them only at the end, and one that has ended only at the start."""
    try:
        return holding.on(path.start)
    except InputError:
        return holding.on(path.spreads)


def _settled(underlying: Underlying) -> bool:
    return isinstance(underlying, CreditCurve) and underlying.default is not None
