"""A command's files, read as uploads are."""

import sys
from argparse import Namespace
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import orjson
from pydantic import ValidationError

from app.calibrations.batch import BatchRequest, store_calibrations
from app.datasets.routes import upload_dataset
from app.files.options import ReadOptions
from app.http.errors import ITEM_FAULTS, item_error
from app.http.replies import to_json
from app.http.routing import CallInfo
from app.http.validation import invalid, validate_as
from app.settings import Settings
from app.shell.terminal import plain, progress, say
from app.storage.database import Database


class Files:
    """Reads the command's files into a database, and writes the parts of a request that name them."""

    def __init__(self, arguments: Namespace, settings: Settings, database: Database) -> None:
        self._arguments, self._call = arguments, CallInfo(settings, database, None, "", b"", {}, b"")
        self.skipped_trades = False

    def upload(self, role: str, kind: str, path: str) -> str:
        options: dict[str, Any] = {"kind": kind}
        for own, name, value in self._arguments.read:
            if own == role:
                options[name] = [*options.get(name, []), value] if name in ("column", "ignore", "join") else value
        progress(f"Reading {path}")
        try:
            content = Path(path).read_bytes()
            if kind == "yields" and (content.lstrip()[:1] == b"<" or path.lower().endswith((".xml", ".zip"))):
                options["kind"] = "discount_curve"
            reply = upload_dataset(ReadOptions.model_validate(options), self._call._replace(content=content))
        except OSError as error:
            sys.exit(f"{path}: {error.strerror}")
        except (ValidationError, *ITEM_FAULTS) as error:
            fault = item_error("", invalid(error.errors()) if isinstance(error, ValidationError) else error)
            advice = f" (--read {role}.{fault['field']}=…)" * (fault["field"] in ReadOptions.model_fields)
            sys.exit(plain(f"{path}: {fault['message']}{advice}"))
        dataset = orjson.loads(bytes(reply.body))
        for text in [
            *dataset["warnings"],
            *(f"line {each.get('line')}: {each['reason']}" for each in dataset["skipped"][:10]),
        ]:
            say(f"{path}: {text}")
        self.skipped_trades |= kind == "trades" and dataset["skipped_count"] > 0
        return str(dataset["id"])

    def market(self, day: date) -> dict[str, Any]:
        arguments, rates = self._arguments, None
        with suppress(ValueError):
            rates = {
                "type": "flat",
                "rate": float(arguments.rates.removesuffix("%")) / (100 if arguments.rates.endswith("%") else 1),
            }
        rates = rates or {"dataset": self.upload("rates", "yields", arguments.rates)}
        quotes = {
            "dataset": self.upload("quotes", "cds_quotes", arguments.quotes),
            "default_recovery": arguments.recovery,
        }
        return {
            "valuation_date": str(day),
            "discount_curve": rates | {"currency": arguments.currency},
            "credit_curves": quotes,
        }

    def trades(self) -> dict[str, Any]:
        return {"trades": {"dataset": self.upload("trades", "trades", self._arguments.trades)}}

    def store(self, day: date) -> Any:
        body = self.market(day)
        progress("Calibrating")
        return orjson.loads(
            bytes(store_calibrations(validate_as(BatchRequest, body), self._call._replace(content=to_json(body))).body)
        )
