"""Figures by trade, and their sums by currency, by curve and by tag."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.conventions.tenors import Tenor, parse_maturity
from pricing_core.engine.risk import Buckets
from pricing_core.engine.trade_fields import Distinct
from pricing_core.rates.short_dates import short_date
from pricing_core.warnings import PricingWarning


@dataclass
class Total:
    """The sums over some trades, in one currency. A sum that one of its trades lacks is left out.

    `amounts` are by the figure's name, `buckets` by measure and then by label, and `scenarios` by name. The total of
    one curve has `curve`, its `warnings` and the ids of its stored records. That of some tags has `group`.
    """

    trades: int
    amounts: dict[str, float]
    buckets: dict[str, dict[str, float]] = field(default_factory=dict)
    scenarios: dict[str, float] = field(default_factory=dict)
    currency: str | None = None
    curve: str | None = None
    group: dict[str, str] | None = None
    record_ids: dict[str, str] = field(default_factory=dict)
    warnings: list[PricingWarning] = field(default_factory=list)

    def flat(self) -> dict[str, float]:
        """Every sum under the name of its column in a table of trades."""
        buckets = {
            f"{measure}.{label}": value for measure, sums in self.buckets.items() for label, value in sums.items()
        }
        return self.amounts | buckets | {f"scenarios.{name}": value for name, value in self.scenarios.items()}


@dataclass
class TradeFigures:
    """Columns with one entry for each row of a book. `numbers` has each row's underlying, which labels its buckets."""

    numbers: Ints
    today: date
    amounts: dict[str, Floats]
    buckets: dict[str, Buckets] = field(default_factory=dict)
    scenarios: dict[str, Floats] = field(default_factory=dict)

    def totals(self, rows: Ints, groups: Ints, renamed_buckets: Mapping[str, str] | None = None) -> dict[int, Total]:
        """The total of each group that has any of `rows`. `groups` has the number of each of those rows' group."""
        counts = np.bincount(groups)
        used = np.flatnonzero(counts)
        amounts = _sums(self.amounts, rows, groups, used)
        scenarios = _sums(self.scenarios, rows, groups, used)
        totals = {
            group: Total(count, group_amounts, scenarios=group_scenarios)
            for group, count, group_amounts, group_scenarios in zip(
                used.tolist(), counts[used].tolist(), amounts, scenarios, strict=True
            )
        }
        for measure, buckets in self.buckets.items():
            for group, sums in self._bucket_sums(buckets, rows, groups, renamed_buckets or {}).items():
                if sums:
                    totals[group].buckets[measure] = sums
        return totals

    def _bucket_sums(
        self, buckets: Buckets, rows: Ints, groups: Ints, renamed: Mapping[str, str]
    ) -> dict[int, dict[str, float]]:
        """Rows with the same labels are summed in arrays, and those sums are then joined by label."""
        layouts = Distinct.of(buckets.labels)
        layout_labels = [[renamed.get(label, label) for label in labels] for labels in layouts.values]
        keys, key_index = _distinct_keys(groups * len(layout_labels) + layouts.positions[self.numbers[rows]])
        sums = np.zeros((buckets.values.shape[1], len(keys)))
        for bucket, column in enumerate(buckets.values.T):
            sums[bucket] = np.bincount(key_index, column[rows], len(keys))
        parts = defaultdict(list)
        for key, values in zip(keys.tolist(), sums.T.tolist(), strict=True):
            group, layout = divmod(key, len(layout_labels))
            parts[group].append(zip(layout_labels[layout], values, strict=False))
        if not renamed:
            return {
                group: dict(pairs[0]) if len(pairs) == 1 else added_buckets(pairs, self.today)
                for group, pairs in parts.items()
            }
        return {group: added_buckets(pairs, self.today) for group, pairs in parts.items()}

    @property
    def column_count(self) -> int:
        """The most columns that `flat_columns` can have."""
        labels = sum(
            len({label for labels in set(buckets.labels) for label in labels}) for buckets in self.buckets.values()
        )
        return len(self.amounts) + labels + len(self.scenarios)

    def flat_columns(self) -> dict[str, Floats]:
        """Every figure as one column of a table, with a column for each label of a bucket, shortest first."""
        columns = dict(self.amounts)
        for measure, buckets in self.buckets.items():
            by_label = self._bucket_columns(buckets)
            columns |= {f"{measure}.{label}": by_label[label] for label in in_time_order(by_label, self.today)}
        return columns | {f"scenarios.{name}": values for name, values in self.scenarios.items()}

    def _bucket_columns(self, buckets: Buckets) -> dict[str, Floats]:
        layouts = Distinct.of(buckets.labels)
        row_layouts = np.append(layouts.positions, -1)[self.numbers]
        columns: dict[str, Floats] = {}
        for layout, labels in enumerate(layouts.values):
            rows = np.flatnonzero(row_layouts == layout)
            for position, label in enumerate(labels if len(rows) else ()):
                if label not in columns:
                    columns[label] = np.full(len(self.numbers), np.nan)
                columns[label][rows] = buckets.values[rows, position]
        return columns


def _distinct_keys(keys: Ints) -> tuple[Ints, Ints]:
    """`np.unique` with its inverse. Small keys need no sorting."""
    if len(keys) and keys.max() < 4 * len(keys):
        is_used = np.bincount(keys) > 0
        return np.flatnonzero(is_used), (is_used.cumsum() - 1)[keys]
    distinct, inverse = np.unique(keys, return_inverse=True)
    return distinct, inverse


def _sums(columns: Mapping[str, Floats], rows: Ints, groups: Ints, used: Ints) -> list[dict[str, float]]:
    if not columns:
        return [{} for _ in used]
    sums = np.array([np.bincount(groups, values[rows])[used] for values in columns.values()]).T
    by_group = [dict(zip(columns, values, strict=True)) for values in sums.tolist()]
    for position in np.flatnonzero(np.isnan(sums).any(axis=1)).tolist():
        by_group[position] = {name: value for name, value in by_group[position].items() if not math.isnan(value)}
    return by_group


def added_buckets(parts: Iterable[Iterable[tuple[str, float]]], today: date) -> dict[str, float]:
    """The sum under each label of some pairs of a label and an amount, shortest first."""
    sums = defaultdict[str, float](float)
    for pairs in parts:
        for label, value in pairs:
            sums[label] += value
    return {label: sums[label] for label in in_time_order(sums, today)}


def in_time_order(labels: Iterable[str], today: date) -> list[str]:
    return sorted(labels, key=lambda label: years_to(label, today))


@lru_cache(maxsize=4096)
def years_to(label: str, today: date) -> float:
    """The length of a tenor, or the years to a date."""
    if short := short_date(label):
        return float(short.value / 365)
    maturity = parse_maturity(label)
    return maturity.years if isinstance(maturity, Tenor) else (maturity - today).days / 365


def converted_total(totals: Sequence[Total], rates: Sequence[float], currency: str, today: date) -> Total:
    """One total over several currencies, each converted at its entry of `rates`."""
    weighted = list(zip(totals, rates, strict=True))
    measures = dict.fromkeys(measure for total in totals for measure in total.buckets)
    buckets = {
        measure: added_buckets(
            (
                [(label, value * rate) for label, value in total.buckets.get(measure, {}).items()]
                for total, rate in weighted
            ),
            today,
        )
        for measure in measures
    }
    amounts = _converted([total.amounts for total in totals], rates)
    scenarios = _converted([total.scenarios for total in totals], rates)
    return Total(sum(total.trades for total in totals), amounts, buckets, scenarios, currency)


def _converted(parts: Sequence[Mapping[str, float]], rates: Sequence[float]) -> dict[str, float]:
    names = [name for name in (parts[0] if parts else ()) if all(name in part for part in parts)]
    return {name: sum(part[name] * rate for part, rate in zip(parts, rates, strict=True)) for name in names}
