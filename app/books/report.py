"""A valued book as rows and totals."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from app.books.positions import Positions
from app.books.schemas import CurveError, PortfolioReply, ScenarioResult, ScenarioSpec
from app.errors import not_finite
from pricing_core._arrays import Floats, Ints, floats
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.errors import within
from pricing_core.risk.book import Figures
from pricing_core.risk.measures import Measure

_MONEY = ("principal", "accrued", "cash_amount", "pv")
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
        self._bucketed = Measure.CS01_BUCKETS in measures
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

    def reply(self) -> PortfolioReply:
        positions = self._positions
        trades = self._objects(self._columns, self._heads(), self._spreads)
        errors = list(positions.errors().values())
        warnings = list(positions.warnings)
        if errors:
            warnings.append(
                f"{len(errors):,} of {len(positions.ids):,} trades are left out of the totals; see `errors`"
            )
        curves = self._curves()
        if doubtful := [curve["curve"] for curve in curves if curve["warnings"]]:
            first = next(curve["warnings"][0] for curve in curves if curve["warnings"])
            warnings.append(f"{len(doubtful):,} of `curves` have warnings, such as {doubtful[0]}: {first}")
        labels = [{"currency": currency} if currency else {} for currency in self._currencies]
        totals = self._totals(self._by_currency, labels)
        reply: PortfolioReply = {
            "trades": trades,
            "totals": totals,
            "curves": curves,
            "errors": errors,
            "warnings": warnings,
        }
        if self._scenarios:
            reply["scenarios"] = [self._scenario(name, each, labels) for name, each in self._scenarios.items()]
            warnings += [
                f"the scenario {each['name']} fails on {len(each['errors']):,} curves, which its totals leave out"
                for each in reply["scenarios"]
                if each["errors"]
            ]
        return reply

    def _heads(self) -> list[dict[str, Any]]:
        ids, names = self._positions.ids, self._positions.names
        pairs = zip(self._positions.places[self._rows].tolist(), self._names.tolist(), strict=True)
        return [{"id": ids[place], "curve": names[name]} for place, name in pairs]

    def _objects(self, columns: dict[str, Floats], heads: list[Any], spreads: Floats | None = None) -> list[Any]:
        """Add the columns to each of `heads`, in place."""
        flat = {name: columns[name] for name in _MONEY} | ({} if spreads is None else {"par_spread_bp": spreads})
        for name, values in flat.items():
            for head, value in zip(heads, values.tolist(), strict=True):
                head[name] = value
        measures = {name: values for name, values in columns.items() if name in tuple(Measure)}
        risks = _records(measures, len(heads))
        if self._bucketed:
            for risk, buckets in zip(risks, _records(_under(_BUCKET, columns), len(heads)), strict=True):
                risk["cs01_buckets"] = buckets
        for head, risk in zip(heads, risks, strict=True):
            head["risk"] = risk
        if self._scenarios:
            for head, pnl in zip(heads, _records(_under(_SCENARIO, columns), len(heads)), strict=True):
                head["scenarios"] = pnl
        return heads

    def _totals(self, groups: Ints, labels: Sequence[dict[str, Any]]) -> list[Any]:
        counts = np.bincount(groups, minlength=len(labels))
        sums = {}
        for name, values in self._columns.items():
            if name.startswith(_BUCKET):
                has = np.bincount(groups, ~np.isnan(values), len(labels)) > 0
                sums[name] = np.where(has, np.bincount(groups, np.nan_to_num(values), len(labels)), np.nan)
            else:
                sums[name] = floats(np.bincount(groups, values, len(labels)))
            if np.isinf(sums[name]).any():
                raise not_finite(name)
        heads = [{**label, "trades": count} for label, count in zip(labels, counts.tolist(), strict=True)]
        return [total for total in self._objects(sums, heads) if total["trades"]]

    def _curves(self) -> list[Any]:
        positions, book = self._positions, self._positions.book
        years = np.zeros(len(positions.names))
        contracts = book.contracts[self._rows]
        schedules = [curve.market.schedule for curve in book.curves]
        for schedule in set(schedules):
            on_it = np.array([each is schedule for each in schedules])[self._names]
            used, places = np.unique(contracts[on_it], return_inverse=True)
            times = floats([schedule.years(book.maturities[index]) for index in used.tolist()])
            np.maximum.at(years, self._names[on_it], times[places])
        labels = [
            {"curve": name, **curve.provenance(horizon)} if horizon else {}
            for name, curve, horizon in zip(positions.names, positions.curves, years.tolist(), strict=True)
        ]
        return self._totals(self._names, labels)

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
                    yield [id, positions.names[name], positions.curves[name].currency, *cells, None]

        return ["id", "curve", "currency", *numbers, "error"], rows()


def _under(prefix: str, columns: dict[str, Floats]) -> dict[str, Floats]:
    return {name.removeprefix(prefix): values for name, values in columns.items() if name.startswith(prefix)}


def _records(columns: dict[str, Floats], count: int) -> list[dict[str, Any]]:
    """One object a row, without its NaNs."""
    if not columns:
        return [{} for _ in range(count)]
    table, names = np.column_stack(list(columns.values())), tuple(columns)
    if not np.isnan(table).any():
        return [dict(zip(names, row)) for row in table.tolist()]  # noqa: B905
    return [{name: value for name, value in zip(names, row, strict=True) if value == value} for row in table.tolist()]
