"""Looking through an index: its trades hand their notional, spread risk and jump to default to its members.

A hedge then nets by name and tenor. The CS01 by name moves each member's quotes, while the trade's own `cs01` moves
the index's quotes. The two totals therefore differ slightly.
"""

from collections.abc import Collection, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.books.book import Book
from pricing_core.books.totals import Total, added_buckets
from pricing_core.conventions.tenors import Maturity
from pricing_core.engine.member_risk import member_risk
from pricing_core.errors import within
from pricing_core.indices.index import CreditIndex
from pricing_core.risk.measures import Measure

_JUMP = Measure.JUMP_TO_DEFAULT.value
_BUCKETS = Measure.CS01_BUCKETS.value


class _Exposure(NamedTuple):
    """All the trades on one index: each member's jump to default, and by maturity their equivalent notional.

    A trade's equivalent notional is the amount of index protection that has the same spread risk as the trade.
    """

    jumps_to_default: Floats
    notionals: dict[Maturity, float]


def looked_through(book: Book, curve_totals: Mapping[int, Total], measures: Collection[Measure]) -> list[Total]:
    """The totals by curve once each index has handed its risk on. A member without trades of its own gains an entry.

    The entries of `curve_totals` are changed in place.
    """
    with within("risk"):
        exposures = _exposures(book, Measure.CS01 in measures or Measure.CS01_BUCKETS in measures)
        totals = list(curve_totals.values())
        if not exposures:
            return totals
        single_names = {
            (total.curve, total.currency): total
            for number, total in curve_totals.items()
            if not isinstance(book.underlyings[number], CreditIndex)
        }
        for number, exposure in exposures.items():
            index = book.underlyings[number]
            assert isinstance(index, CreditIndex)
            index_total = curve_totals[number]
            amounts, buckets = _member_parts(index, exposure, index_total.amounts["net_notional"], measures)
            for position, member in enumerate(index.members):
                key = (member.name, index_total.currency)
                if key not in single_names:
                    single_names[key] = Total(
                        0, dict.fromkeys(index_total.amounts, 0.0), currency=key[1], curve=member.name
                    )
                    totals.append(single_names[key])
                part = {name: values.item(position) for name, values in amounts.items()}
                _add(single_names[key], part, buckets[position], book.data.valuation_date)
            index_total.amounts.update(dict.fromkeys(amounts, 0.0))
            index_total.buckets.pop(_BUCKETS, None)
    return totals


def _exposures(book: Book, with_spread_risk: bool) -> dict[int, _Exposure]:
    """By the number of each index that has members and open trades."""
    # The last entry is for a row without an underlying, whose number is -1.
    has_members = np.array(
        [isinstance(item, CreditIndex) and bool(item.members) for item in book.underlyings.items] + [False]
    )
    wanted = book.is_open & has_members[book.numbers]
    valuation = book.positions.valuation
    exposures: dict[int, _Exposure] = {}
    for positions, rows in book.positions.types:
        for trade in np.flatnonzero(wanted[rows]).tolist():
            shares = positions.member_shares(trade, with_spread_risk)
            exposure = exposures.setdefault(
                book.numbers.item(rows[trade]), _Exposure(np.zeros(len(shares.jumps_to_default)), {})
            )
            exposure.jumps_to_default[:] += shares.jumps_to_default
            if shares.equivalent_notional:
                maturity = valuation.maturities[valuation.maturity_index[rows[trade]]]
                exposure.notionals[maturity] = exposure.notionals.get(maturity, 0.0) + shares.equivalent_notional
    return exposures


def _member_parts(
    index: CreditIndex, exposure: _Exposure, net_notional: float, measures: Collection[Measure]
) -> tuple[dict[str, Floats], list[list[tuple[str, float]]]]:
    """By member: the amounts that it takes over, and pairs of a label and an amount for its CS01 buckets."""
    amounts = {"net_notional": net_notional * index.shares, _JUMP: exposure.jumps_to_default}
    buckets: list[list[tuple[str, float]]] = [[] for _ in index.members]
    if Measure.CS01 in measures:
        amounts[Measure.CS01.value] = np.zeros(len(index.members))
    for maturity, notional in exposure.notionals.items():
        risk = member_risk(index, maturity)
        if Measure.CS01 in measures:
            amounts[Measure.CS01.value] += notional * risk.cs01
        if Measure.CS01_BUCKETS in measures:
            for pairs, by_label in zip(buckets, risk.cs01_buckets, strict=True):
                pairs += [(label, notional * value) for label, value in by_label.items()]
    return amounts, buckets


def _add(total: Total, amounts: Mapping[str, float], buckets: list[tuple[str, float]], today: date) -> None:
    for name, value in amounts.items():
        total.amounts[name] += value
    if buckets:
        total.buckets[_BUCKETS] = added_buckets([total.buckets.get(_BUCKETS, {}).items(), buckets], today)
