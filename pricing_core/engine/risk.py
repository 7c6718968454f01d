"""The risk measures of a set of trades, from their values in the bumped markets that `risk.measures` declares."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.engine.position_set import PositionSet, TypedPositions
from pricing_core.engine.positions import Positions, Terms, TradesOnDay
from pricing_core.engine.states import MarketState
from pricing_core.engine.trade_fields import add_shared_errors
from pricing_core.engine.underlyings import Underlyings
from pricing_core.errors import InputError
from pricing_core.indices.index import Underlying
from pricing_core.risk.measures import RULES, Measure
from pricing_core.risk.shocks import Shock

# One trade's measures by name. A bucketed measure is a mapping from the label of each bucket.
TradeRisk = dict[str, Any]


class Buckets(NamedTuple):
    """`values[row, i]` is of the i-th bucket of the row's underlying, and NaN past its last.

    `labels` are by the underlying's number. Buckets go by position, since a column for each label could be
    nearly empty.
    """

    values: Floats
    labels: list[tuple[str, ...]]


@dataclass
class RiskFigures:
    """Measures by row, in money. A row that has an entry of `errors` has no meaningful figures."""

    plain: dict[Measure, Floats] = field(default_factory=dict)
    buckets: dict[Measure, Buckets] = field(default_factory=dict)
    errors: dict[int, InputError] = field(default_factory=dict)

    def of_trade(self, row: int, number: int) -> TradeRisk:
        risk: TradeRisk = {measure.value: values.item(row) for measure, values in self.plain.items()}
        for measure, (values, labels) in self.buckets.items():
            risk[measure.value] = dict(zip(labels[number], values[row].tolist(), strict=False))
        return {measure.value: risk[measure] for measure in Measure if measure in risk}


class _Term(NamedTuple):
    """Adds `weight` times the values of one state to a measure, or to one of its buckets."""

    measure: Measure
    bucket: int | None
    weight: float


def bucket_labels(underlyings: Underlyings, measures: Iterable[Measure]) -> dict[Measure, list[tuple[str, ...]]]:
    """For each bucketed measure, the labels of each underlying's buckets."""
    rules = {measure: RULES[measure].bucket_labels for measure in measures if measure in RULES}
    return {measure: list(map(labels_of, underlyings.items)) for measure, labels_of in rules.items() if labels_of}


def measure_risk(position_set: PositionSet, measures: Collection[Measure]) -> RiskFigures:
    """The measures of every valued trade. A trade for which any of them fails gets an error."""
    ordered = [measure for measure in Measure if measure in measures]
    figures = _blank_figures(position_set, ordered)
    _refuse_unavailable(position_set, ordered, figures.errors)
    if any(measure in RULES for measure in ordered):
        figures.errors |= position_set.valuation.revaluation_errors
    wanted = position_set.is_valued
    wanted[list(figures.errors)] = False
    if not wanted.any():
        return figures
    special = _special_measures(position_set, ordered, wanted)
    bumped = [measure for measure in ordered if measure in RULES and np.isnan(special[measure][wanted]).any()]
    _add_bumps(position_set, bumped, wanted, figures, special)
    if Measure.JUMP_TO_DEFAULT in measures:
        at_default = position_set.values_at_default(position_set.underlyings.items, wanted, figures.errors)
        figures.plain[Measure.JUMP_TO_DEFAULT] = at_default - position_set.valuation.clean_value
    for measure, values in figures.plain.items():
        # Adding zero turns the negative zero of a sold trade into zero.
        figures.plain[measure] = np.where(np.isnan(special[measure]), values, special[measure]) + 0.0
    return figures


def _blank_figures(position_set: PositionSet, measures: list[Measure]) -> RiskFigures:
    labels = bucket_labels(position_set.underlyings, measures)
    figures = RiskFigures(
        {measure: np.zeros(len(position_set.numbers)) for measure in measures if measure not in labels}
    )
    for measure, by_number in labels.items():
        counts = np.array([*map(len, by_number), 0])[position_set.numbers]
        has_bucket = np.arange(max(map(len, by_number), default=0)) < counts[:, None]
        # Stored by column, since each bucket is summed and written out whole.
        figures.buckets[measure] = Buckets(np.asfortranarray(np.where(has_bucket, 0.0, np.nan)), by_number)
    return figures


def _refuse_unavailable(position_set: PositionSet, measures: list[Measure], errors: dict[int, InputError]) -> None:
    by_number: dict[int, InputError] = {}
    for measure in measures:
        if measure in RULES and (unavailable := RULES[measure].unavailable):
            for number, underlying in enumerate(position_set.underlyings.items):
                if reason := unavailable(underlying):
                    by_number.setdefault(number, InputError(f"{measure} {reason}", "risk", "risk_not_available"))
    add_shared_errors(errors, by_number, np.where(position_set.is_valued, position_set.numbers, -1))


def _special_measures(position_set: PositionSet, measures: list[Measure], wanted: np.ndarray) -> dict[Measure, Floats]:
    """By row, the measures that an instrument defines in its own way. The other rows have NaN."""
    special = {measure: np.full(len(wanted), np.nan) for measure in measures}
    for positions, rows in position_set.types:
        trades = np.flatnonzero(wanted[rows])
        for measure in measures:
            if (values := positions.special_measure(measure, trades)) is not None:
                special[measure][rows[trades]] = values
    return special


def _add_bumps(
    position_set: PositionSet,
    measures: list[Measure],
    wanted: np.ndarray,
    figures: RiskFigures,
    special: Mapping[Measure, Floats],
) -> None:
    terms, moving = _bump_terms(measures, figures)
    # States on one discount curve come together, so that their curves are rebuilt in one pass.
    shocks = sorted(terms, key=lambda shock: (shock.moves_rates, shock.days_later is not None))
    states = [MarketState(shock, moving=moving.get(shock)) for shock in shocks]
    for batch in position_set.in_batches(states):
        result = position_set.revalue(batch, wanted)
        for state, values, errors in zip(batch, result.clean_values, result.errors, strict=True):
            for measure, bucket, weight in terms[state.shock]:
                total = figures.plain[measure] if bucket is None else figures.buckets[measure].values[:, bucket]
                total += weight * values
                for row, error in errors.items():
                    if np.isnan(special[measure][row]):
                        message = f"{measure} needs the curve rebuilt after a move, which fails: {error.message}"
                        figures.errors.setdefault(row, InputError(message, "risk", "risk_not_available"))


def _bump_terms(
    measures: list[Measure], figures: RiskFigures
) -> tuple[dict[Shock, list[_Term]], dict[Shock, np.ndarray]]:
    """Each distinct shock with the terms that it serves; and for a bucket's shock, the underlyings that it moves."""
    terms: dict[Shock, list[_Term]] = {}
    moving = {}
    for measure in measures:
        if measure not in figures.buckets:
            for weight, shock in RULES[measure].bumps(None):
                terms.setdefault(shock, []).append(_Term(measure, None, weight))
            continue
        counts = np.array(list(map(len, figures.buckets[measure].labels)))
        for bucket in range(counts.max()):
            for weight, shock in RULES[measure].bumps(bucket):
                terms.setdefault(shock, []).append(_Term(measure, bucket, weight))
                if shock != Shock() and bucket >= counts.min():
                    moving[shock] = bucket < counts
    return terms, moving


def risk_on_one_underlying(
    instrument: type[Positions[Terms]], terms: Terms, count: int, underlying: Underlying, measures: Collection[Measure]
) -> list[TradeRisk | InputError]:
    """The risk, or the error, of each of `count` trades of one type. This is how a single price gets its risk."""
    underlyings = Underlyings([""], [underlying])
    numbers = np.zeros(count, np.int64)
    positions = instrument.resolve(terms, TradesOnDay(underlyings, numbers, underlying.market.valuation_date))
    position_set = PositionSet.valued(underlyings, numbers, [TypedPositions(positions, np.arange(count))])
    figures = measure_risk(position_set, measures)
    errors = figures.errors | position_set.valuation.errors
    return [errors[row] if row in errors else figures.of_trade(row, 0) for row in range(count)]


def risk_of_one(
    instrument: type[Positions[Terms]], terms: Terms, underlying: Underlying, measures: Collection[Measure]
) -> TradeRisk:
    """The risk of the only trade of `terms`."""
    if not measures:
        return {}
    (risk,) = risk_on_one_underlying(instrument, terms, 1, underlying, measures)
    if isinstance(risk, InputError):
        raise risk
    return risk
