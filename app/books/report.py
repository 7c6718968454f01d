"""A valued book as rows and totals."""

from collections import defaultdict
from contextlib import suppress
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import orjson

from app.books.history import years_to
from app.books.positions import Positions, currency_field
from app.books.rows import Labels, file_rows, json_rows, nested
from app.books.schemas import CurveError, PortfolioRequest, ScenarioResult, ScenarioSpec
from app.http.errors import not_finite
from app.indices.resolver import ResolvedIndex
from app.storage.database import Database
from pricing_core.arrays import Floats, Ints, floats
from pricing_core.conventions.tenors import parse_tenor
from pricing_core.errors import InputError, within
from pricing_core.risk.book import Scenario, TradeColumns
from pricing_core.risk.measures import Measure

if TYPE_CHECKING:
    from polars import DataFrame

MAX_FIGURES = 12_000_000
_SCENARIO, _JUMP, _NOTIONAL = "scenarios.", "jump_to_default", "net_notional"
_BUCKETS = ("cs01_buckets.", "ir01_buckets.")
Sums = dict[str, float]


def _check_size(figures: int, field: str) -> None:
    if figures > MAX_FIGURES:
        message = f"the reply would hold {figures:,} figures, and the limit is {MAX_FIGURES:,}"
        raise InputError(f"{message}; send fewer trades, measures or scenarios", field, "limit_exceeded")


def curve_heads(positions: Positions, rows: Ints) -> dict[int, dict[str, Any]]:
    """The name, provenance and warnings of each curve that the valued trades `rows` are on."""
    book, size = positions.book, len(positions.names)
    years, standard, doubts = np.zeros(size), rows[book.standard[rows]], defaultdict[int, list[str]](list)
    names, schedules = book.cds.names[standard], [each.market.schedule for each in book.underlyings]
    for schedule in set(schedules):
        on_it = np.array([each is schedule for each in schedules])[names]
        used, places = np.unique(book.cds.contracts[standard][on_it], return_inverse=True)
        np.maximum.at(
            years, names[on_it], floats([schedule.years(book.cds.maturities[each]) for each in used.tolist()])[places]
        )
    for row, held in book.held.items():
        name = int(book.cds.names[row])
        with suppress(InputError):
            years[name] = max(years[name], schedules[name].years(held.maturity))
        doubts[name] += [f"{positions.ids[positions.places[row]]}: {text}" for text in held.doubts]
    heads = {}
    for name, (count, horizon) in enumerate(
        zip(np.bincount(book.cds.names[rows], minlength=size).tolist(), years.tolist(), strict=True)
    ):
        if count:
            provenance = positions.curves[name].provenance(horizon)
            provenance["warnings"] += doubts.get(name, ())
            heads[name] = {"curve": positions.names[name], **provenance, "trades": count}
    return heads


class BookReport:
    """`_columns` hold the trades that were priced, which are the book's `_rows`. NaN marks a scenario that fails on a
    trade, or a bucket past its curve's last. Buckets go by position: a column for each label would be mostly empty.
    """

    def __init__(self, request: PortfolioRequest, database: Database) -> None:
        self._request, self._positions = request, Positions(request, request.trades, database)
        self._measures, book = [Measure(name) for name in request.risk], self._positions.book
        if early := [
            each.id
            for each in self._positions.others.values()
            if each.trade_date and each.trade_date > request.valuation_date
        ]:
            self._positions.warnings.append(
                f"{len(early):,} trades, such as {early[0]}, are traded after the valuation date, and count "
                "all the same"
            )
        buckets = [self._bucket_labels(each) for each in book.underlyings]
        kept = 0 if request.totals_only else len(request.scenarios)
        _check_size(
            len(book.cds.names)
            * (5 + len(self._measures) + kept + max((sum(map(len, each)) for each in buckets), default=0)),
            "trades",
        )
        scenarios = [self._scenario(place, spec) for place, spec in enumerate(request.scenarios)]
        figures = book.value([*self._measures, Measure.JUMP_TO_DEFAULT])
        self._positions.leave_out(figures.faults)
        self._rows = np.flatnonzero(~np.isnan(figures.columns["pv"]))
        self._names = book.cds.names[self._rows]
        currencies = [each.currency for each in self._positions.curves]
        self._currencies = sorted(set(currencies), key=str)
        self._by_currency = np.array([self._currencies.index(each) for each in currencies], np.int64)[self._names]
        columns, self._scenarios, self._failures = figures.columns, list[ScenarioResult](), dict[int, str]()
        for spec, (scenario, members) in zip(request.scenarios, scenarios, strict=True):
            result = book.scenario(scenario, self._rows, members)
            self._scenarios.append(self._result(spec.name, result))
            columns |= {} if request.totals_only else {_SCENARIO + spec.name: result.columns["pnl"]}
        columns = {"par_spread_bp": columns.pop("par_spread") * 1e4} | columns
        order = sorted(columns, key=lambda name: (name.startswith(_SCENARIO), name.startswith(_BUCKETS)))
        self._columns = {name: columns[name][self._rows] for name in order}
        if any(np.isinf(values).any() for values in self._columns.values()):
            raise not_finite()
        labels = {own: _labels(order, own) for own in set(buckets)}
        self._labels = [labels[own] for own in buckets]
        self._empty = ["risk", *["scenarios"] * bool(kept)]
        self._unasked = {_JUMP} - set(request.risk)

    def _bucket_labels(self, underlying: Any) -> tuple[Labels, Labels]:
        rates = underlying.market.rates if Measure.IR01_BUCKETS in self._measures else None
        return underlying.pillars if Measure.CS01_BUCKETS in self._measures else (), tuple(rates.keys) if rates else ()

    def _scenario(self, place: int, spec: ScenarioSpec) -> tuple[Scenario, tuple[frozenset[str], frozenset[str]]]:
        positions = self._positions
        with within("scenarios", place):
            moved, moving = (
                (None, frozenset[str]()) if spec.curves is None else positions.underlyings.named("curves", spec.curves)
            )
            (defaults, gone), shock = positions.underlyings.named("defaults", spec.defaults), spec.shock()
        for tenor in spec.tenor_shifts_bp:
            chosen = [
                each for number, each in enumerate(positions.book.underlyings) if moved is None or number in moved
            ]
            if lacking := sum(str(parse_tenor(tenor)) not in each.pillars for each in chosen):
                doubt = (
                    f"{lacking:,} curves have no quote called {tenor}; a tenor shift moves only one that "
                    "matures with it"
                )
                positions.warnings += [doubt] * (doubt not in positions.warnings)
        return Scenario(shock, defaults, moved), (moving, gone)

    def _result(self, name: str, figures: TradeColumns) -> ScenarioResult:
        pnl, positions, size = figures.columns["pnl"][self._rows], self._positions, len(self._currencies)
        groups, values = self._by_currency[~np.isnan(pnl)], pnl[~np.isnan(pnl)]
        sums = zip(
            self._currencies,
            np.bincount(groups, values, size).tolist(),
            np.bincount(groups, minlength=size).tolist(),
            strict=True,
        )
        totals: list[Any] = [
            currency_field(currency) | {"pnl": total, "trades": count} for currency, total, count in sums if count
        ]
        faults = {positions.names[positions.book.cds.names[row]]: error for row, error in figures.faults.items()}
        self._failures |= {
            int(positions.places[row]): f"scenarios.{name}: {error.message}" for row, error in figures.faults.items()
        }
        errors: list[CurveError] = [
            {"curve": curve, "code": error.code, "message": error.message} for curve, error in faults.items()
        ]
        return {"name": name, "totals": totals, "errors": errors}

    def _order(self, label: str) -> tuple[int, float]:
        """Buckets come after the other measures, shortest first."""
        if not label.startswith(_BUCKETS):
            return 3 * label.startswith(_SCENARIO), 0.0
        maturity = label.split(".", 1)[1]
        years = years_to(maturity, str(self._request.valuation_date))
        return 1 + label.startswith(_BUCKETS[1]), years

    def _summed(self, groups: Ints) -> dict[int, Sums]:
        """Each group's figures by label. A scenario that fails on a trade has NaN."""
        layouts = {own: number for number, own in enumerate(dict.fromkeys(self._labels))}
        keys = groups * len(layouts) + np.array([layouts[own] for own in self._labels], np.int64)[self._names]
        used, places = np.unique(keys, return_inverse=True)
        sums = np.column_stack([np.bincount(places, values, len(used)) for values in self._columns.values()])
        every, parts = list(layouts), defaultdict[int, list[Sums]](list)
        for key, values in zip(used.tolist(), sums.tolist(), strict=True):
            parts[key // len(layouts)].append(dict(zip(every[key % len(layouts)][1:], values[1:], strict=True)))
        return {group: own[0] if len(own) == 1 else self._added(*own) for group, own in parts.items()}

    def _added(self, *parts: Sums) -> Sums:
        total = defaultdict[str, float](float)
        for label, value in chain.from_iterable(map(dict.items, parts)):
            total[label] += value
        return {label: total[label] for label in sorted(total, key=self._order)}

    def _shown(self, sums: Sums) -> dict[str, Any]:
        shown = sums | dict.fromkeys(self._unasked, np.nan)
        return nested(tuple(shown), list(shown.values()), self._empty)

    def _by_curve(self) -> list[tuple[dict[str, Any], Sums, bool]]:
        """Each curve's head and sums, and whether it is one name."""
        positions, sums = self._positions, self._summed(self._names)
        entries = {
            name: (head, sums[name], not isinstance(positions.curves[name], ResolvedIndex))
            for name, head in curve_heads(positions, self._rows).items()
        }
        places: dict[tuple[str, str | None], Any] = {
            (head["curve"], head.get("currency")): name for name, (head, _, single) in entries.items() if single
        }
        with within("risk"):
            shares = positions.book.index_shares(self._measures)
        for (index, member), share in shares.items():
            own, currency = sums[index], positions.curves[index].currency
            for label in [label for label in own if label in share or label.startswith(_BUCKETS[0])]:
                own.pop(label) if label.startswith(_BUCKETS[0]) else own.update({label: 0.0})
            if (name := places.setdefault((member, currency), -1 - len(entries))) not in entries:
                nothing = {label: 0.0 for label in own if label and not label.startswith((*_BUCKETS, _SCENARIO))}
                entries[name] = (
                    {"curve": member, **currency_field(currency), "warnings": [], "trades": 0},
                    nothing,
                    True,
                )
            entries[name] = entries[name][0], self._added(entries[name][1], share), True
        return list(entries.values())

    def _totals(self, heads: list[dict[str, Any]], groups: Ints) -> list[dict[str, Any]]:
        counts = np.bincount(groups).tolist()
        return [
            heads[group] | {"trades": counts[group]} | self._shown(sums) for group, sums in self._summed(groups).items()
        ]

    def reply(self) -> dict[str, Any]:
        """A `PortfolioReply`, with its long list already written."""
        request, positions, by_curve = self._request, self._positions, self._by_curve()
        curves = [head | self._shown(sums) for head, sums, _ in by_curve]
        totals = self._totals(list(map(currency_field, self._currencies)), self._by_currency)
        for total in totals:
            jumps = [
                (sums[_JUMP], head["curve"])
                for head, sums, single in by_curve
                if single and head.get("currency") == total.get("currency")
            ]
            if jumps:
                total["worst_jump_to_default"] = {"curve": min(jumps)[1], "amount": min(jumps)[0]}
        more: dict[str, Any] = (
            {"groups": self._totals(*positions.groups(self._rows, request.group_by))} if request.group_by else {}
        )
        more |= {"scenarios": self._scenarios} if self._scenarios else {}
        warnings = positions.summary_warnings(curves) + [
            f"the scenario {each['name']} fails on {len(each['errors']):,} curves, which its totals leave out"
            for each in self._scenarios
            if each["errors"]
        ]
        errors = list(positions.errors().values())
        return {
            "trades": self._trades(),
            "totals": totals,
            "curves": curves,
            **more,
            "errors": errors,
            "warnings": warnings,
        }

    def _row_labels(self) -> list[Labels]:
        hidden = {
            own: tuple("" if label in (*self._unasked, _NOTIONAL) else label for label in own)
            for own in set(self._labels)
        }
        return [hidden[own] for own in self._labels]

    def _trades(self) -> Any:
        if self._request.totals_only:
            return []
        positions = self._positions
        text = json_rows(positions, self._rows, list(self._columns.values()), self._row_labels(), self._empty)
        if not self._request.terms:
            return orjson.Fragment(text)
        places = positions.places[self._rows].tolist()
        return [row | {"terms": positions.sent[place]} for row, place in zip(orjson.loads(text), places, strict=True)]

    def table(self) -> "DataFrame":
        labels, figures = self._row_labels(), dict[str, Floats]()
        layouts = {own: number for number, own in enumerate(dict.fromkeys(labels))}
        shapes = np.array([layouts[own] for own in labels], np.int64)[self._names]
        used = [list(layouts)[number] for number in np.unique(shapes).tolist()]
        _check_size(len({label for own in used for label in own}) * len(self._positions.ids), "format")
        for own in used or [tuple(name * (name not in (*self._unasked, _NOTIONAL)) for name in self._columns)]:
            rows = shapes == layouts.get(own)
            for label, values in zip(own, self._columns.values(), strict=True):
                if label:
                    figures.setdefault(label, np.full(len(shapes), np.nan))[rows] = values[rows]
        ordered = {label: figures[label] for label in sorted(figures, key=self._order)}
        return file_rows(self._positions, self._rows, ordered, self._failures)


def _labels(columns: list[str], buckets: tuple[Labels, Labels]) -> Labels:
    named = {
        f"{kind}{place}": kind + label
        for kind, own in zip(_BUCKETS, buckets, strict=True)
        for place, label in enumerate(own)
    }
    return tuple(named.get(column, "") if column.startswith(_BUCKETS) else column for column in columns)
