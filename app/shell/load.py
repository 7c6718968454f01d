"""The command `load`, which stores a day's files with their curves, credit events and indices, as the routes would.

Every file is read before any curve, event or index is stored. A *batch* is one call of a route that stores many names
on one discount curve, so there is a batch for each currency of `--rates`.
"""

import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson
from fastapi import Response
from pydantic import ValidationError

from app.calibrations.batch import BatchError, BatchRequest, NothingFits, store_calibrations
from app.calibrations.credit_events import CreditEventBatchRequest, store_credit_events
from app.calibrations.index_batch import IndexBatchRequest, store_indices
from app.datasets.routes import upload_dataset
from app.formats.json import to_json
from app.http.calls import CallInfo
from app.http.errors import ITEM_ERRORS, item_error
from app.http.validation import invalid, validate_as
from app.settings import Settings
from app.shell.files import fx_flag, rates_flags, read_options, report_on_file, unreadable_file
from app.shell.terminal import error_text, finish, progress
from app.storage.database import Database
from app.storage.dataset_schemas import ReadQuery
from app.storage.datasets import Dataset, dataset_rows
from pricing_core.books.curve_finder import grouped
from pricing_core.errors import InputError
from pricing_core.files.records import Item
from pricing_core.warnings import PricingWarning

Json = dict[str, Any]


class _Route(NamedTuple):
    """A route that stores something, with the schema of its body."""

    endpoint: Callable[[Any, Any], Response]
    schema: Any


_CURVES = _Route(store_calibrations, BatchRequest)
_EVENTS = _Route(store_credit_events, CreditEventBatchRequest)
_INDICES = _Route(store_indices, IndexBatchRequest)


@np.errstate(all="ignore")
def load(arguments: Namespace, settings: Settings, database: Database) -> None:
    """Store what the flags give, and print what was stored and what was left out."""
    loader = _Loader(arguments, CallInfo(settings, database, None, "", b"", {}, b""))
    try:
        _check_flags(arguments)
        loader.run()
    except ITEM_ERRORS as error:
        cause = item_error("", error)
        sys.exit(error_text(cause["field"], cause["message"]))
    if loader.errors and not loader.has_stored:
        first = loader.errors[0]
        sys.exit(error_text(first["field"], first["message"]))
    left_out = [f"{error['name']} is left out: {error['message']}" for error in loader.errors]
    finish(loader.warnings, left_out, loader.has_skipped_events)


def _check_flags(arguments: Namespace) -> None:
    has_quotes = arguments.quotes or arguments.index_quotes
    if not (has_quotes or arguments.events or arguments.fx):
        raise InputError("give a file to store: this one, --index-quotes, --events or --fx", "--quotes")
    if has_quotes and not arguments.rates:
        raise InputError("quotes are stored with their rates; give a file, or one rate such as 0.04", "--rates")
    if has_quotes and not arguments.date:
        raise InputError("give the day of the quotes to store", "--date")
    if arguments.rates and not has_quotes:
        raise InputError("rates are stored with the curves of --quotes or --index-quotes; add one", "--rates")


@dataclass
class _Loader:
    """One run of the command. `run` stores the files, and gathers the warnings and the errors of single names."""

    arguments: Namespace
    call: CallInfo[Database]
    warnings: list[PricingWarning] = field(default_factory=list)
    errors: list[BatchError] = field(default_factory=list)
    has_stored: bool = False
    has_skipped_events: bool = False

    def run(self) -> None:
        """Curves come first and indices last, because an index is stored with its names' curves and events."""
        arguments = self.arguments
        rates = self._discount_curves()
        quotes = self._upload("quotes", "cds_quotes", arguments.quotes)
        index_quotes = self._upload("index-quotes", "index_quotes", arguments.index_quotes)
        events = self._upload("events", "credit_events", arguments.events)
        fx_rates = self._upload_fx_rates()
        names = self._rows_by_name(quotes, "--quotes")
        indices = self._rows_by_name(index_quotes, "--index-quotes")
        families = dict(arguments.index)
        if unknown := families.keys() - names.keys() - indices.keys():
            raise InputError(f"no file has quotes for {min(unknown)} on {arguments.date}", "--index")
        if len(rates) > 1:
            _check_currencies_are_known(names | indices, families)
        # The CDS quotes may include indices, which --index names or which have a series.
        among_names = {name for name, rows in names.items() if name in families or "series" in rows[0]}
        if quotes and names.keys() - among_names:
            self._store_curves(quotes, rates, among_names)
        if events:
            self._store_events(events)
        if quotes and among_names - indices.keys():
            self._store_indices(quotes, rates, {name: families[name] for name in families.keys() - indices.keys()})
        if index_quotes:
            self._store_indices(index_quotes, rates, {name: families[name] for name in families.keys() & indices})
        if fx_rates:
            self._announce(fx_rates["rows"], "exchange rates", f"as the dataset {fx_rates['id']}")

    def _discount_curves(self) -> list[Json]:
        curves = []
        for flag in rates_flags(self.arguments):
            dataset = self._upload(flag.role, "yields", flag.source) if isinstance(flag.source, str) else None
            curve = {"dataset": dataset["id"]} if dataset else {"type": "flat", "rate": flag.source}
            curves.append({**curve, "currency": flag.currency})
        return curves

    def _upload_fx_rates(self) -> Dataset | None:
        """Store the file of `--fx`. Its pairs are stored as a file of the one day."""
        given = fx_flag(self.arguments)
        if isinstance(given, str):
            return self._upload("fx", "fx_rates", given)
        if not given:
            return None
        if not self.arguments.date:
            raise InputError("give the day of the exchange rates", "--date")
        lines = ["date,pair,rate", *(f"{self.arguments.date},{pair},{rate!r}" for pair, rate in given.items())]
        return self._upload("fx", "fx_rates", "--fx", "\n".join(lines).encode())

    def _upload(self, role: str, kind: str, path: str | None, content: bytes | None = None) -> Dataset | None:
        """Store the file of one flag, if the flag is given. `content` stands in for the file at `path`."""
        if path is None:
            return None
        progress(f"Reading {path}")
        try:
            query = ReadQuery.model_validate({"kind": kind, **read_options(self.arguments, role)})
            response = upload_dataset(query, self.call._replace(content=content or Path(path).read_bytes()))
        except OSError as error:
            sys.exit(f"{path}: {error.strerror}")
        except (ValidationError, *ITEM_ERRORS) as error:
            cause = item_error("", invalid(error.errors()) if isinstance(error, ValidationError) else error)
            sys.exit(unreadable_file(role, path, cause["field"], cause["message"]))
        dataset: Dataset = orjson.loads(bytes(response.body))
        report_on_file(path, dataset["warnings"], dataset["skipped"])
        return dataset

    def _rows_by_name(self, dataset: Dataset | None, flag: str) -> dict[str, list[Item]]:
        if dataset is None:
            return {}
        day = self.arguments.date
        with self.call.database.reading() as connection:
            rows = dataset_rows(connection, dataset, day, day)
        if not rows:
            span = f"it runs from {dataset.get('first_date')} to {dataset.get('last_date')}"
            raise InputError(f"the dataset has no rows for {day}; {span}", flag)
        return grouped(rows, "name")

    def _store_curves(self, quotes: Dataset, rates: list[Json], index_names: set[str]) -> None:
        progress("Calibrating")
        curves = {"dataset": quotes["id"], "default_recovery": self.arguments.recovery}
        count = self._store_in_batches(_CURVES, {"credit_curves": curves}, rates)
        self.errors = [error for error in self.errors if error["name"] not in index_names]
        self._announce(count, "curves", f"of {self.arguments.date}")

    def _store_indices(self, quotes: Dataset, rates: list[Json], families: Mapping[str, str]) -> None:
        progress("Building indices")
        count = self._store_in_batches(_INDICES, {"dataset": quotes["id"], "families": families}, rates)
        self._announce(count, "indices", f"of {self.arguments.date}")

    def _store_events(self, events: Dataset) -> None:
        day = self.arguments.date
        reply = self._post(_EVENTS, {"dataset": events["id"], "valuation_date": day and str(day)})
        self.has_skipped_events = events["skipped_count"] > 0
        self.has_stored = True
        print(f"Stored {len(reply['items']):,} credit events; {len(reply['unchanged']):,} were stored already.")

    def _store_in_batches(self, route: _Route, body: Json, rates: list[Json]) -> int:
        """Run a batch on each discount curve, and return how many names were stored.

        A name fails in every batch but that of its currency. That error counts only if it has no other outcome.
        """
        stored_names: set[str] = set()
        errors: dict[str, BatchError] = {}
        for discount_curve in rates:
            market = {"valuation_date": str(self.arguments.date), "discount_curve": discount_curve}
            try:
                reply = self._post(route, market | body)
            except NothingFits as problem:
                reply = {"items": [], "errors": problem.name_errors}
            stored_names.update(item["name"] for item in reply["items"])
            for error in reply["errors"]:
                if error["name"] not in errors or error["code"] != "currency_mismatch":
                    errors[error["name"]] = error
        self.errors += [error for name, error in errors.items() if name not in stored_names]
        return len(stored_names)

    def _post(self, route: _Route, body: Json) -> Json:
        response = route.endpoint(validate_as(route.schema, body), self.call._replace(content=to_json(body)))
        reply: Json = orjson.loads(bytes(response.body))
        for warning in map(PricingWarning.from_details, reply.get("warning_details", ())):
            # Each batch repeats the warnings of the file as a whole.
            if warning.curve or warning not in self.warnings:
                self.warnings.append(warning)
        return reply

    def _announce(self, count: int, noun: str, description: str) -> None:
        if count:
            self.has_stored = True
            print(f"Stored {count:,} {noun} {description} in {self.call.database}.")


def _check_currencies_are_known(rows_by_name: Mapping[str, list[Item]], families: Mapping[str, str]) -> None:
    """A name without a currency would fit the rates of each currency. An index may have its family's."""
    for name, rows in rows_by_name.items():
        if name not in families and rows[0].keys().isdisjoint(("currency", "family")):
            message = f"the quotes of {name} name no currency, and there are rates in several; add a currency column"
            raise InputError(message, "--rates", "currency_mismatch")
