"""A book's value, P&L or value at risk as the JSON reply that `app.books` describes. The shell prints the same."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from app.formats.book_rows import MEASURES, trades_json
from pricing_core.arrays import Floats
from pricing_core.books.pnl import BookPnl
from pricing_core.books.results import BookResult
from pricing_core.books.scenarios import ScenarioOutcome
from pricing_core.books.totals import Total
from pricing_core.books.value import BookValue, WorstDefault
from pricing_core.books.var import BookVar

Json = dict[str, Any]


def value_reply(result: BookValue, totals_only: bool = False, terms: Sequence[Mapping[str, Any]] | None = None) -> Json:
    """A `PortfolioReply`. `terms` are the trades as they were sent, by row, if each is to be repeated in its row."""
    has_scenarios = bool(result.figures.scenarios)
    totals = [
        _value_total(total, has_scenarios) | _worst_default(result.worst_defaults.get(total.currency))
        for total in result.currency_totals
    ]
    reply: Json = {
        "trades": [] if totals_only else _valued_trades(result, terms),
        "totals": totals,
        "curves": [_value_total(total, has_scenarios) for total in result.curve_totals],
    }
    if total := result.total_in_reporting_currency:
        reply["reporting_total"] = _value_total(total, has_scenarios) | _worst_default(
            result.worst_default_in_reporting_currency
        )
    if result.is_grouped:
        reply["groups"] = [_value_total(total, has_scenarios) for total in result.group_totals]
    if result.outcomes:
        reply["scenarios"] = [_scenario(outcome, result) for outcome in result.outcomes]
    return reply | _errors_and_warnings(result)


def pnl_reply(result: BookPnl, totals_only: bool = False) -> Json:
    """A `PnlReply`."""
    reply: Json = {
        "trades": [] if totals_only else orjson.Fragment(trades_json(result.coverage, result.figures, with_risk=False)),
        "totals": list(map(_plain_total, result.currency_totals)),
        "curves": list(map(_plain_total, result.curve_totals)),
    }
    if result.total_in_reporting_currency:
        reply["reporting_total"] = _plain_total(result.total_in_reporting_currency)
    if result.is_grouped:
        reply["groups"] = list(map(_plain_total, result.group_totals))
    return reply | _errors_and_warnings(result)


def var_reply(result: BookVar) -> Json:
    """A `VarReply`."""

    def with_days(total: Total, pnl: Floats) -> Json:
        return _plain_total(total) | {
            "pnl": [{"date": day, "pnl": value} for day, value in zip(result.days, pnl.tolist(), strict=True)]
        }

    reply: Json = {
        "totals": list(map(with_days, result.currency_totals, result.daily_pnl)),
        "curves": list(map(_plain_total, result.curve_totals)),
        "repairs": result.repairs,
        "held_still": result.held_still,
    }
    if result.total_in_reporting_currency and result.daily_pnl_in_reporting_currency is not None:
        reply["reporting_total"] = with_days(result.total_in_reporting_currency, result.daily_pnl_in_reporting_currency)
    return reply | _errors_and_warnings(result)


def _heading(total: Total) -> Json:
    """The keys that say what a total is of."""
    heading: Json = {}
    if total.curve is not None:
        heading = {"curve": total.curve, "warnings": total.warnings, **total.record_ids}
    if total.group is not None:
        heading["group"] = total.group
    if total.currency:
        heading["currency"] = total.currency
    heading["trades"] = total.trades
    return heading


def _plain_total(total: Total) -> Json:
    return _heading(total) | total.amounts


def _value_total(total: Total, has_scenarios: bool) -> Json:
    fields = _heading(total)
    fields |= {name: amount for name, amount in total.amounts.items() if name not in MEASURES}
    fields["risk"] = {name: amount for name, amount in total.amounts.items() if name in MEASURES} | total.buckets
    if has_scenarios:
        fields["scenarios"] = total.scenarios
    return fields


def _worst_default(worst: WorstDefault | None) -> Json:
    return {"worst_jump_to_default": {"curve": worst.curve, "amount": worst.amount}} if worst else {}


def _valued_trades(result: BookValue, terms: Sequence[Mapping[str, Any]] | None) -> Any:
    text = trades_json(result.coverage, result.figures, with_risk=True)
    if terms is None:
        return orjson.Fragment(text)
    rows = result.coverage.rows.tolist()
    return [fields | {"terms": terms[row]} for fields, row in zip(orjson.loads(text), rows, strict=True)]


def _scenario(outcome: ScenarioOutcome, result: BookValue) -> Json:
    coverage = result.coverage
    errors = {coverage.underlyings.names[coverage.numbers[row]]: error for row, error in sorted(outcome.errors.items())}
    fields: Json = {
        "name": outcome.name,
        "totals": [
            {key: value for key, value in total._asdict().items() if value is not None} for total in outcome.totals
        ],
        "errors": [{"curve": curve, "code": error.code, "message": error.message} for curve, error in errors.items()],
    }
    if result.total_in_reporting_currency and not math.isnan(outcome.pnl_in_reporting_currency):
        fields["reporting_total"] = {
            "currency": result.total_in_reporting_currency.currency,
            "pnl": outcome.pnl_in_reporting_currency,
            "trades": sum(total.trades for total in outcome.totals),
        }
    return fields


def _errors_and_warnings(result: BookResult) -> Json:
    coverage = result.coverage
    errors = [
        {"id": error.id, "code": error.code, "field": error.field, "message": error.message}
        for error in coverage.trade_errors
    ]
    warnings = coverage.summary_warnings
    if not warnings:
        return {"errors": errors, "warnings": []}
    details = [warning.details() for warning in (*warnings, *coverage.curve_and_trade_warnings)]
    return {"errors": errors, "warnings": warnings, "warning_details": details}
