"""The command `load`, which stores a day's files and a curve for each name, as the service's routes would."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from pydantic import ValidationError

from app.calibrations.batch import BatchRequest, store_calibrations
from app.datasets.routes import upload_dataset
from app.formats.json import to_json
from app.http.calls import CallInfo
from app.http.errors import ITEM_ERRORS, item_error
from app.http.validation import invalid, validate_as
from app.settings import Settings
from app.shell.files import flat_rate, read_options, report_on_file, unreadable_file
from app.shell.terminal import error_text, finish, progress
from app.storage.database import Database
from app.storage.dataset_schemas import ReadQuery
from pricing_core.warnings import PricingWarning


@np.errstate(all="ignore")
def load(arguments: Namespace, settings: Settings, database: Database) -> None:
    call = CallInfo(settings, database, None, "", b"", {}, b"")
    try:
        reply = _store_curves(arguments, call)
    except ITEM_ERRORS as error:
        cause = item_error("", error)
        sys.exit(error_text(cause["field"], cause["message"]))
    print(f"Stored {len(reply['items']):,} curves of {arguments.date} in {database}.")
    warnings = [PricingWarning.from_details(details) for details in reply.get("warning_details", ())]
    finish(warnings, [f"{error['name']} is left out: {error['message']}" for error in reply["errors"]])


def _store_curves(arguments: Namespace, call: CallInfo[Database]) -> Any:
    rate = flat_rate(arguments.rates)
    rates = {"dataset": _upload(arguments, "rates", "yields", call)} if rate is None else {"type": "flat", "rate": rate}
    body = {
        "valuation_date": str(arguments.date),
        "discount_curve": {**rates, "currency": arguments.currency},
        "credit_curves": {
            "dataset": _upload(arguments, "quotes", "cds_quotes", call),
            "default_recovery": arguments.recovery,
        },
    }
    progress("Calibrating")
    response = store_calibrations(validate_as(BatchRequest, body), call._replace(content=to_json(body)))
    return orjson.loads(bytes(response.body))


def _upload(arguments: Namespace, role: str, kind: str, call: CallInfo[Database]) -> str:
    """Store the file of one flag, and return the id of its dataset."""
    path = getattr(arguments, role)
    progress(f"Reading {path}")
    try:
        query = ReadQuery.model_validate({"kind": kind, **read_options(arguments, role)})
        response = upload_dataset(query, call._replace(content=Path(path).read_bytes()))
    except OSError as error:
        sys.exit(f"{path}: {error.strerror}")
    except (ValidationError, *ITEM_ERRORS) as error:
        cause = item_error("", invalid(error.errors()) if isinstance(error, ValidationError) else error)
        sys.exit(unreadable_file(role, path, cause["field"], cause["message"]))
    dataset = orjson.loads(bytes(response.body))
    report_on_file(path, dataset["warnings"], dataset["skipped"])
    return str(dataset["id"])
