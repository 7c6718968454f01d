"""Logs: one line for each event, as JSON or as text for a terminal, with the id of the request under way.

The commands that work on files import this module, so it must not import the web framework.
"""

import asyncio
import logging
import sys
import time
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import NamedTuple

import orjson

from app.settings import Settings

# The id of the request or job that the current task or thread works on.
REQUEST_ID: ContextVar[str] = ContextVar("request_id", default="")

_TALKATIVE_LIBRARIES = ("alembic", "dbos", "numba", "httpx")
# The starts of uvicorn's two warnings about a request to upgrade the protocol.
_UPGRADE_WARNINGS = ("Unsupported up", "No supp")
_FLUSH_SECONDS = 0.1
_MAX_LOGGED_PATH_LENGTH = 200


def configure_logs(settings: Settings) -> None:
    """Send this process's logs to standard error, at the level and in the format that the settings give."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings.logs_as_json))
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler])
    logging.getLogger("uvicorn.error").addFilter(_is_not_upgrade_warning)
    library_level = logging.ERROR if settings.log_level == "error" else logging.WARNING
    for library in _TALKATIVE_LIBRARIES:
        logging.getLogger(library).setLevel(library_level)


def _is_not_upgrade_warning(record: logging.LogRecord) -> bool:
    """Java's client offers HTTP/2 with every request. It is answered in HTTP/1.1, and that needs no warning."""
    return not str(record.msg).startswith(_UPGRADE_WARNINGS)


class _Formatter(logging.Formatter):
    """Writes a record of the `logging` module, with the request's id and any traceback."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields: dict[str, object] = {}
        if request_id := REQUEST_ID.get():
            fields["request_id"] = request_id
        if record.exc_info:
            fields["trace"] = self.formatException(record.exc_info)
        # A user's text can hold a lone surrogate, which cannot be written as UTF-8.
        message = record.getMessage().encode(errors="replace").decode()
        return _format_line(self._as_json, record.created, record.levelname.lower(), message, fields)


class _AnsweredRequest(NamedTuple):
    """A line of the access log that is waiting to be written. `unix_time` is when the request was answered."""

    unix_time: float
    fields: dict[str, object]


class AccessLog:
    """Writes one line for each request, in batches, because `logging` would add a fifth to the cost of a price.

    An API key is logged by its name. Queries and headers are never logged, so no secret can be.
    """

    def __init__(self, settings: Settings) -> None:
        self._enabled = settings.log_level in ("debug", "info")
        self._as_json = settings.logs_as_json
        self._unwritten: list[_AnsweredRequest] = []

    def record(self, key_name: str | None, method: str, path: str, status: int, seconds: float) -> None:
        """Note a request. Its line is written within a tenth of a second."""
        if not self._enabled:
            return
        if not self._unwritten:
            asyncio.get_running_loop().call_later(_FLUSH_SECONDS, self.flush)
        fields: dict[str, object] = {
            "request_id": REQUEST_ID.get(),
            "method": method,
            "path": path[:_MAX_LOGGED_PATH_LENGTH],
            "status": status,
            "microseconds": int(seconds * 1e6),
        }
        if key_name:
            fields["key"] = key_name
        self._unwritten.append(_AnsweredRequest(time.time(), fields))

    def flush(self) -> None:
        """Write the lines of all the requests noted so far."""
        requests = self._unwritten
        self._unwritten = []
        lines = [_format_line(self._as_json, unix_time, "info", "request", fields) for unix_time, fields in requests]
        sys.stderr.write("".join(f"{line}\n" for line in lines))
        sys.stderr.flush()


def _format_line(as_json: bool, unix_time: float, level: str, message: str, fields: dict[str, object]) -> str:
    """Format one event. Both formats escape control characters, so a user's text cannot start a line of its own."""
    moment = datetime.fromtimestamp(unix_time, UTC)
    if as_json:
        return orjson.dumps({"time": moment, "level": level, "message": message, **fields}).decode()
    text = " ".join([message, *(f"{name}={value}" for name, value in fields.items() if name != "trace")])
    if not text.isprintable():
        text = ascii(text)
    line = f"{moment:%H:%M:%S} {level.upper()}: {text}"
    return f"{line}\n{fields['trace']}" if "trace" in fields else line
