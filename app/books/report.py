"""A valued book as rows and totals."""

import io
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from app.books.positions import Positions
from app.books.schemas import CurveError, ScenarioResult, ScenarioSpec
from app.http.errors import not_finite
from pricing_core.arrays import floats
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.risk.book import Figures
from pricing_core.risk.measures import Measure

MOST_FIGURES = 12_000_000
_BUCKET, _SCENARIO = "cs01_buckets.", "scenarios."


def _check_size(figures: int, field: str) -> None:
    if figures > MOST_FIGURES:
        message = f"the reply would hold {figures:,} figures, and the limit is {MOST_FIGURES:,}"
        raise InputError(f"{message}; send fewer trades, measures or scenarios", field, "limit_exceeded")


class BookReport:
    """`_columns` hold the trades that were priced, which are the book's `_rows`. NaN marks a scenario that fails on a
    trade, or a bucket past its curve's last. Buckets go by position: a column for each label would be mostly empty.
    """

    def __init__(self, positions: Positions, measures: Sequence[Measure], specs: Sequence[ScenarioSpec]) -> None:
        self._positions, book = positions, positions.book
        bucketed = Measure.CS01_BUCKETS in measures
        self._pillars = [each.source.quotes.pillars.labels if bucketed and each.source else () for each in book.curves]
        _check_size(
            len(book.names) * (5 + len(measures) + len(specs) + max(map(len, self._pillars), default=0)), "trades"
        )
        scenarios = []
        for index, spec in enumerate(specs):
            with within("scenarios", index):
                scenarios.append(positions.scenario(spec))
        figures = book.value(measures)
        positions.faults.update({int(positions.places[row]): error for row, error in figures.faults.items()})
        self._rows = np.flatnonzero(~np.isnan(figures.columns["pv"]))
        self._names = book.names[self._rows]
        self._scenarios = {
            spec.name: book.scenario(each, self._rows) for spec, each in zip(specs, scenarios, strict=True)
        }
        columns = figures.columns | {_SCENARIO + name: each.columns["pnl"] for name, each in self._scenarios.items()}
        self._spreads = columns.pop("par_spread")[self._rows] * 1e4
        order = sorted(columns, key=lambda name: (name.startswith(_SCENARIO), name.startswith(_BUCKET)))
        self._columns = {name: columns[name][self._rows] for name in order}
        if any(np.isinf(values).any() for values in self._columns.values()):
            raise not_finite()
        currencies = [each.currency for each in positions.curves]
        self._currencies = sorted(set(currencies), key=str)
        self._by_currency = np.array([self._currencies.index(each) for each in currencies], np.int64)[self._names]

    def _order(self, column: str) -> float:
        """Buckets come after the other measures, shortest first."""
        if not column.startswith(_BUCKET):
            return np.inf if column.startswith(_SCENARIO) else -np.inf
        maturity, today = (
            parse_maturity(column.removeprefix(_BUCKET)),
            self._positions.book.curves[0].market.valuation_date,
        )
        return maturity.years if isinstance(maturity, tuple) else (maturity - today).days / 365

    def reply(self) -> dict[str, Any]:
        """A `PortfolioReply`, with its long list already written."""
        positions, (curves, totals) = self._positions, self._totals()
        errors, warnings = list(positions.errors().values()), list(positions.warnings)
        if errors:
            warnings.append(
                f"{len(errors):,} of {len(positions.ids):,} trades are left out of the totals; see `errors`"
            )
        if doubtful := [curve for curve in curves if curve.get("warnings")]:
            first = doubtful[0]
            warnings.append(
                f"{len(doubtful):,} of `curves` have warnings, such as {first['curve']}: {first['warnings'][0]}"
            )
        scenarios = [self._scenario(name, each) for name, each in self._scenarios.items()]
        warnings += [
            f"the scenario {each['name']} fails on {len(each['errors']):,} curves, which its totals leave out"
            for each in scenarios
            if each["errors"]
        ]
        return {
            "trades": orjson.Fragment(self._trades()),
            "totals": totals,
            "curves": curves,
            **({"scenarios": scenarios} if scenarios else {}),
            "errors": errors,
            "warnings": warnings,
        }

    def _nested(self, labels: tuple[str, ...], values: Sequence[Any]) -> dict[str, Any]:
        """Each figure where it stands in a row of the reply. NaN is left out, as is a figure without a label."""
        parts = {
            parent: {
                key: values[at] for key, at in places if type(values[at]) is not float or not math.isnan(values[at])
            }
            for parent, places in _places(labels).items()
        }
        row = parts.pop("") | {
            "risk": parts.pop("risk") | ({"cs01_buckets": each} if (each := parts.pop("cs01_buckets")) else {})
        }
        return row | parts if self._scenarios else row

    def _trades(self) -> bytes:
        """One Python object for each number would cost more than pricing, so trades of one shape go together."""
        import polars as pl

        def struct(fields: Mapping[str, Any]) -> Any:
            parts = [
                (struct(each) if isinstance(each, dict) else pl.lit(each)).alias(key) for key, each in fields.items()
            ]
            return pl.struct(parts) if parts else pl.lit({}, pl.Struct({}))

        positions, layouts = self._positions, dict[object, int]()
        ids = np.array(positions.ids, object)[positions.places[self._rows]]
        shapes = np.array([layouts.setdefault(pillars, len(layouts)) for pillars in self._pillars], np.int64)[
            self._names
        ]
        mixed = len(set(map(type, positions.ids))) > 1
        for flags in (
            np.array([type(id) is str for id in ids] if mixed else False),
            *(np.isnan(self._columns[_SCENARIO + name]) for name in self._scenarios),
        ):
            shapes = np.unique(2 * shapes + flags, return_inverse=True)[1]
        names, order, tables = pl.Series(positions.names, dtype=pl.String), np.argsort(shapes, kind="stable"), []
        for rows in np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1) if len(order) else ():
            held = [
                math.nan if np.isnan(values[rows[0]]) else pl.Series(values[rows]) for values in self._columns.values()
            ]
            head = {
                "id": pl.Series(ids[rows].tolist()),
                "curve": names[self._names[rows]],
                "par_spread_bp": pl.Series(self._spreads[rows]),
            }
            fields = head | self._nested(_labels(tuple(self._columns), self._pillars[self._names[rows[0]]]), held)
            tables.append(pl.select(struct(fields).alias("row")))
        if len(tables) != 1:
            texts = [table.to_series().struct.json_encode() for table in tables]
            return f"[{pl.concat(texts)[np.argsort(order)].str.join(',').item() if texts else ''}]".encode()
        tables[0].unnest("row").write_json(text := io.BytesIO())
        return text.getvalue()

    def _totals(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        """By curve, and by currency. A scenario that fails on a trade has no total."""
        positions, size, columns = self._positions, len(self._pillars), tuple(self._columns)
        counts = np.bincount(self._names, minlength=size).tolist()
        sums = np.column_stack([np.bincount(self._names, values, size) for values in self._columns.values()])
        curves, alike = [], defaultdict[tuple[str | None, tuple[str, ...]], list[int]](list)
        for index, (horizon, values) in enumerate(zip(self._horizons(), sums.tolist(), strict=True)):
            if counts[index]:
                curve, pillars = positions.curves[index], self._pillars[index]
                head = {"curve": positions.names[index], **curve.provenance(horizon), "trades": counts[index]}
                curves.append(head | self._nested(_labels(columns, pillars), values))
                alike[curve.currency, pillars].append(index)
        totals = {currency: defaultdict[str, float](float) for currency in self._currencies}
        for (currency, pillars), indices in alike.items():
            for label, value in zip(_labels(columns, pillars), sums[indices].sum(axis=0).tolist(), strict=True):
                totals[currency][label] += value
        by_currency = []
        for head, total, count in zip(
            self._currency_labels,
            totals.values(),
            np.bincount(self._by_currency, minlength=len(totals)).tolist(),
            strict=True,
        ):
            labels = tuple(sorted(total, key=self._order))
            by_currency += [head | {"trades": count} | self._nested(labels, list(map(total.get, labels)))] * bool(count)
        return curves, by_currency

    @property
    def _currency_labels(self) -> list[dict[str, Any]]:
        return [{"currency": currency} if currency else {} for currency in self._currencies]

    def _horizons(self) -> list[float]:
        """The years to each curve's longest trade."""
        book, years = self._positions.book, np.zeros(len(self._pillars))
        contracts, schedules = book.contracts[self._rows], [curve.market.schedule for curve in book.curves]
        for schedule in set(schedules):
            on_it = np.array([each is schedule for each in schedules])[self._names]
            used, places = np.unique(contracts[on_it], return_inverse=True)
            times = floats([schedule.years(book.maturities[index]) for index in used.tolist()])
            np.maximum.at(years, self._names[on_it], times[places])
        return list(years.tolist())

    def _scenario(self, name: str, figures: Figures) -> ScenarioResult:
        pnl, positions, labels = self._columns[_SCENARIO + name], self._positions, self._currency_labels
        groups, values = self._by_currency[~np.isnan(pnl)], pnl[~np.isnan(pnl)]
        sums, counts = np.bincount(groups, values, len(labels)), np.bincount(groups, minlength=len(labels))
        totals: list[Any] = [
            {**label, "pnl": total, "trades": count}
            for label, total, count in zip(labels, sums.tolist(), counts.tolist(), strict=True)
            if count
        ]
        faults = {positions.names[positions.book.names[row]]: error for row, error in figures.faults.items()}
        errors: list[CurveError] = [
            {"curve": curve, "code": error.code, "message": error.message} for curve, error in faults.items()
        ]
        return {"name": name, "totals": totals, "errors": errors}

    def table(self) -> tuple[list[str], Iterator[list[Any]]]:
        """A header, and one row for every trade sent. Those left out have only an `error`."""
        positions, errors, columns = self._positions, self._positions.errors(), tuple(self._columns)
        used = {self._pillars[name] for name in np.unique(self._names).tolist()} or {()}
        names = dict.fromkeys(label for pillars in sorted(used) for label in _labels(columns, pillars) if label)
        header = ["par_spread_bp", *sorted(names, key=self._order)]
        _check_size(len(header) * len(positions.ids), "format")
        priced = zip(self._names.tolist(), np.column_stack([self._spreads, *self._columns.values()]), strict=True)
        failures = {
            int(positions.places[row]): f"scenarios.{name}: {error.message}"
            for name, figures in self._scenarios.items()
            for row, error in figures.faults.items()
        }

        def rows() -> Iterator[list[Any]]:
            for place, id in enumerate(positions.ids):
                if error := errors.get(place):
                    curve = str(positions.sent[place].get("curve", ""))
                    yield [id, curve, *[None] * (1 + len(header)), f"{error['field']}: {error['message']}"]
                    continue
                name, values = next(priced)
                pairs = zip(("par_spread_bp", *_labels(columns, self._pillars[name])), values.tolist(), strict=True)
                cells = {label: value for label, value in pairs if value == value}
                yield [
                    id,
                    positions.names[name],
                    positions.curves[name].currency,
                    *map(cells.get, header),
                    failures.get(place),
                ]

        return ["id", "curve", "currency", *header, "error"], rows()


@lru_cache(maxsize=64)
def _labels(columns: tuple[str, ...], pillars: tuple[str, ...]) -> tuple[str, ...]:
    """The columns' names on a curve with these pillars. A bucket past its last has none."""
    named = {f"{_BUCKET}{position}": _BUCKET + pillar for position, pillar in enumerate(pillars)}
    return tuple(named.get(column, "") if column.startswith(_BUCKET) else column for column in columns)


@lru_cache(maxsize=64)
def _places(labels: tuple[str, ...]) -> dict[str, list[tuple[str, int]]]:
    """For each object of a row, its keys and their positions among the labels."""
    places: dict[str, list[tuple[str, int]]] = {"": [], "risk": [], "cs01_buckets": [], "scenarios": []}
    for position, label in enumerate(labels):
        parent, _, key = (
            label.partition(".") if "." in label else ("risk" if label in tuple(Measure) else "", "", label)
        )
        places[parent] += [(key, position)] * bool(label)
    return places
