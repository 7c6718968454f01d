"""A command's files, read as uploads are."""

import re
import sys
from argparse import Namespace
from contextlib import suppress
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import orjson
from pydantic import ValidationError

from app.calibrations.batch import BatchRequest, store_calibrations
from app.datasets.routes import upload_dataset
from app.http.errors import ITEM_ERRORS, item_error
from app.http.replies import to_json
from app.http.routing import CallInfo
from app.http.validation import invalid, validate_as
from app.market.from_datasets import DayQuotes
from app.market.references import DatasetCurve
from app.settings import Settings
from app.shell.terminal import plain, progress, say
from app.storage.database import Database
from app.storage.dataset_schemas import ReadQuery
from pricing_core.errors import InputError, within


class Files:
    """Reads the command's files into a database, and writes the parts of a request that name them."""

    def __init__(self, arguments: Namespace, settings: Settings, database: Database) -> None:
        self._arguments, self._call = arguments, CallInfo(settings, database, None, "", b"", {}, b"")
        self.skipped_trades, self.yields = False, None

    def upload(self, role: str, kind: str, path: str) -> str:
        options: dict[str, Any] = {"kind": kind}
        for own, name, value in self._arguments.read:
            if own == role:
                options[name] = [*options.get(name, []), value] if name in ("column", "ignore", "join") else value
        progress(f"Reading {path}")
        try:
            content = Path(path).read_bytes()
            reply = upload_dataset(ReadQuery.model_validate(options), self._call._replace(content=content))
        except OSError as error:
            sys.exit(f"{path}: {error.strerror}")
        except (ValidationError, *ITEM_ERRORS) as error:
            fault = item_error("", invalid(error.errors()) if isinstance(error, ValidationError) else error)
            advice = f" (--read {role}.{fault['field']}=…)" * (fault["field"] in ReadQuery.model_fields)
            sys.exit(plain(f"{path}: {fault['message']}{advice}"))
        dataset = orjson.loads(bytes(reply.body))
        for text in [
            *dataset["warnings"],
            *(f"line {each.get('line')}: {each['reason']}" for each in dataset["skipped"][:10]),
        ]:
            say(f"{path}: {text}")
        self.skipped_trades |= kind == "trades" and dataset["skipped_count"] > 0
        self.yields = dataset["id"] if dataset["kind"] == "yields" else self.yields
        return str(dataset["id"])

    @cached_property
    def _curves(self) -> dict[str, Any]:
        arguments, rates = self._arguments, None
        if re.fullmatch(r"-?\d+,\d+%?", arguments.rates):
            raise InputError(f"write {arguments.rates.replace(',', '.')}, with a point", "--rates")
        with suppress(ValueError):
            scale = 100 if arguments.rates.endswith("%") else 1
            rates = {"type": "flat", "rate": float(arguments.rates.removesuffix("%")) / scale}
        rates = rates or {"dataset": self.upload("rates", "yields", arguments.rates)}
        quotes = self.upload("quotes", "cds_quotes", arguments.quotes)
        return {
            "discount_curve": rates | {"currency": arguments.currency},
            "credit_curves": {"dataset": quotes, "default_recovery": arguments.recovery},
        }

    def market(self, day: date) -> dict[str, Any]:
        indices = {name: self._index(name, family, day) for name, family in getattr(self._arguments, "index", ())}
        return {"valuation_date": str(day), **self._curves} | ({"indices": indices} if indices else {})

    def _index(self, name: str, family: str, day: date) -> dict[str, Any]:
        """An index's spreads in the quotes file are quoted spreads, as the market's are."""
        reference = DatasetCurve(dataset=self._curves["credit_curves"]["dataset"], name=name)
        with within("--index"):
            rows = DayQuotes(self._call.database, day).of(reference, alone=True)
        quotes = [
            {"maturity": row["maturity"], "price": 100 - row["points_upfront"]}
            if "points_upfront" in row
            else {
                "maturity": row["maturity"],
                "quoted_spread_bp": row.get("quoted_spread_bp", row.get("par_spread_bp")),
            }
            for row in rows
        ]
        own: dict[str, Any] = {field: rows[0][field] for field in ("coupon_bp", "recovery") if field in rows[0]}
        return {"family": family, "quotes": quotes, **own}

    def trades(self) -> dict[str, Any]:
        return {"trades": {"dataset": self.upload("trades", "trades", self._arguments.trades)}}

    def store(self, day: date) -> Any:
        body = self.market(day)
        progress("Calibrating")
        return orjson.loads(
            bytes(store_calibrations(validate_as(BatchRequest, body), self._call._replace(content=to_json(body))).body)
        )
