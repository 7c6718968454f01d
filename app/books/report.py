"""A valued book as rows and totals."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import orjson

from app.books.json_rows import Path, each_as_json, json_rows, opening
from app.books.positions import Positions
from app.books.schemas import CurveError, ScenarioResult, ScenarioSpec
from pricing_core._arrays import Floats, Ints, floats
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import within
from pricing_core.risk.book import Figures
from pricing_core.risk.measures import Measure

_BUCKET, _SCENARIO = "cs01_buckets.", "scenarios."


class BookReport:
    """`columns` hold the trades that were priced, which are the book's `rows`. NaN marks a bucket that a trade's
    curve lacks, or a scenario that fails on it.
    """

    def __init__(self, positions: Positions, measures: Sequence[Measure], specs: Sequence[ScenarioSpec]) -> None:
        self._positions, book = positions, positions.book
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
        self._columns = {name: columns[name][self._rows] for name in sorted(columns, key=self._order)}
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
        """A `PortfolioReply`, with its long lists already written."""
        positions, curves = self._positions, self._curve_labels()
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
        labels = [{"currency": currency} if currency else {} for currency in self._currencies]
        scenarios = [self._scenario(name, each, labels) for name, each in self._scenarios.items()]
        warnings += [
            f"the scenario {each['name']} fails on {len(each['errors']):,} curves, which its totals leave out"
            for each in scenarios
            if each["errors"]
        ]
        return {
            "trades": self._trades(),
            "totals": self._totals(self._by_currency, labels),
            "curves": self._totals(self._names, curves),
            **({"scenarios": scenarios} if scenarios else {}),
            "errors": errors,
            "warnings": warnings,
        }

    def _trades(self) -> orjson.Fragment:
        positions = self._positions
        ids = each_as_json([positions.ids[place] for place in positions.places[self._rows].tolist()])
        names = [b',"curve":' + name for name in each_as_json(positions.names)]
        openings = [([b'{"id":'], np.zeros(len(ids), np.int64)), (ids, np.arange(len(ids))), (names, self._names)]
        return self._json(openings, {"par_spread_bp": self._spreads, **self._columns})

    def _json(self, openings: Sequence[tuple[Sequence[bytes], Ints]], columns: dict[str, Floats]) -> orjson.Fragment:
        objects = [("risk",), ("scenarios",)] if self._scenarios else [("risk",)]
        return json_rows(openings, {_path(name): values for name, values in columns.items()}, objects)

    def _totals(self, groups: Ints, labels: Sequence[dict[str, Any]]) -> orjson.Fragment:
        counts = np.bincount(groups, minlength=len(labels))
        sums = {}
        for name, values in self._columns.items():
            known = ~np.isnan(values)
            counted = np.bincount(groups[known], minlength=len(labels))
            whole = counted > 0 if name.startswith(_BUCKET) else counted == counts
            sums[name] = np.where(whole, np.bincount(groups[known], values[known], len(labels)), np.nan)[counts > 0]
        pairs = zip(labels, counts.tolist(), strict=True)
        heads = [opening({**label, "trades": count}) for label, count in pairs if count]
        return self._json([(heads, np.arange(len(heads)))], sums)

    def _curve_labels(self) -> list[dict[str, Any]]:
        """What to say of each curve, out to its longest trade."""
        positions, book = self._positions, self._positions.book
        years = np.zeros(len(positions.names))
        contracts = book.contracts[self._rows]
        schedules = [curve.market.schedule for curve in book.curves]
        for schedule in set(schedules):
            on_it = np.array([each is schedule for each in schedules])[self._names]
            used, places = np.unique(contracts[on_it], return_inverse=True)
            times = floats([schedule.years(book.maturities[index]) for index in used.tolist()])
            np.maximum.at(years, self._names[on_it], times[places])
        return [
            {"curve": name, **curve.provenance(horizon)} if horizon else {}
            for name, curve, horizon in zip(positions.names, positions.curves, years.tolist(), strict=True)
        ]

    def _scenario(self, name: str, figures: Figures, labels: Sequence[dict[str, Any]]) -> ScenarioResult:
        pnl, positions = self._columns[_SCENARIO + name], self._positions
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
        positions, errors = self._positions, self._positions.errors()
        numbers = {"par_spread_bp": self._spreads, **self._columns}
        priced = zip(self._names.tolist(), np.column_stack(list(numbers.values())).tolist(), strict=True)

        failures = {
            int(positions.places[row]): f"scenarios.{name}: {error.message}"
            for name, figures in self._scenarios.items()
            for row, error in figures.faults.items()
        }

        def rows() -> Iterator[list[Any]]:
            for place, id in enumerate(positions.ids):
                if place in errors:
                    curve = str(positions.sent[place].get("curve", ""))
                    yield [
                        id,
                        curve,
                        None,
                        *[None] * len(numbers),
                        f"{errors[place]['field']}: {errors[place]['message']}",
                    ]
                else:
                    name, values = next(priced)
                    cells = [value if value == value else None for value in values]
                    yield [id, positions.names[name], positions.curves[name].currency, *cells, failures.get(place)]

        return ["id", "curve", "currency", *numbers, "error"], rows()


def _path(column: str) -> Path:
    """Where a column stands in a row of the reply."""
    head, _, rest = column.partition(".")
    path = (head, rest) if rest else (head,)
    return ("risk", *path) if head in tuple(Measure) else path
