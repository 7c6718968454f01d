"""Logs: one line an event, as JSON or for a terminal, with the id of the request under way."""

import asyncio
import logging
import sys
import time
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

from app.settings import Settings

REQUEST_ID: ContextVar[str] = ContextVar("request_id", default="")


def _line(as_json: bool, moment: float, level: str, message: str, fields: dict[str, Any]) -> str:
    """Either form escapes control characters, so that a user's text cannot start a line of its own."""
    when = datetime.fromtimestamp(moment, UTC)
    if as_json:
        return orjson.dumps({"time": when, "level": level, "message": message, **fields}).decode()
    trace = fields.pop("trace", None)
    text = " ".join([message, *(f"{name}={value}" for name, value in fields.items())])
    return f"{when:%H:%M:%S} {level.upper()}: {text if text.isprintable() else ascii(text)}" + (
        f"\n{trace}" if trace else ""
    )


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields = {"request_id": REQUEST_ID.get(), "trace": record.exc_info and self.formatException(record.exc_info)}
        message = record.getMessage().encode(errors="replace").decode()
        present = {name: value for name, value in fields.items() if value}
        return _line(self._as_json, record.created, record.levelname.lower(), message, present)


def configure_logs(settings: Settings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings.logs_as_json))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler])
    # Java's client offers HTTP/2 with every request, and is answered in HTTP/1.1.
    logging.getLogger("uvicorn.error").addFilter(
        lambda record: not str(record.msg).startswith(("Unsupported up", "No supp"))
    )
    for chatty in ("alembic", "dbos", "numba", "httpx"):
        logging.getLogger(chatty).setLevel(logging.ERROR if settings.log_level == "error" else logging.WARNING)


class AccessLog:
    """One line a request, written ten times a second: `logging` would add a fifth to the cost of a price.

    A key is logged by its name. Neither the query nor a header is, so no secret can be.
    """

    def __init__(self, settings: Settings) -> None:
        self._on = settings.log_level in ("debug", "info")
        self._as_json = settings.logs_as_json
        self._waiting: list[tuple[float, dict[str, Any]]] = []

    def record(self, key: str | None, method: str, path: str, status: int, seconds: float) -> None:
        if self._on:
            if not self._waiting:
                asyncio.get_running_loop().call_later(0.1, self.flush)
            fields = {"request_id": REQUEST_ID.get(), "method": method, "path": path[:200], "status": status}
            self._waiting.append(
                (time.time(), fields | {"microseconds": int(seconds * 1e6)} | ({"key": key} if key else {}))
            )

    def flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        sys.stderr.write(
            "".join(_line(self._as_json, moment, "info", "request", row) + "\n" for moment, row in waiting)
        )
        sys.stderr.flush()
