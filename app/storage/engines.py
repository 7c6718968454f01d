"""SQLAlchemy engines for Postgres and SQLite, on which no call waits for ever."""

import sqlite3
import time
from collections.abc import Callable, Generator
from typing import Any

import psycopg
from sqlalchemy import URL, Engine, create_engine, event

# The database's URL may override any of these. The times are in seconds.
_DEFAULT_POSTGRES_OPTIONS: dict[str, Any] = {"connect_timeout": 3, "keepalives_idle": 10, "client_encoding": "utf8"}
# SQLAlchemy's value for "open as many connections as are asked for".
_UNLIMITED_OVERFLOW = -1
_WAL_RETRY_SECONDS = 0.05


def postgres_engine(url: URL, seconds: float, is_up: Callable[[], bool] = lambda: True, pooled: int = 2) -> Engine:
    """Return an engine that keeps `pooled` connections open.

    The engine gives up on a call after `seconds`, or as soon as `is_up` returns False. No setting of the server or of
    TCP does that, because the machine of a frozen server goes on acknowledging what is sent to it.
    """
    connection_class = _deadline_connection_class(seconds, is_up)
    # The ping replaces connections that a restart of the server has cut.
    engine = create_engine(
        url, pool_pre_ping=True, pool_size=pooled, max_overflow=_UNLIMITED_OVERFLOW, hide_parameters=True
    )

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, arguments: Any, options: dict[str, Any]) -> psycopg.Connection[Any]:
        # Statements are never prepared. Behind PgBouncer each transaction may get another session, which lacks them.
        return connection_class.connect(*arguments, **_DEFAULT_POSTGRES_OPTIONS | options, prepare_threshold=None)

    return engine


def _deadline_connection_class(seconds: float, is_up: Callable[[], bool]) -> type[psycopg.Connection[Any]]:
    class DeadlineConnection(psycopg.Connection[Any]):
        """A connection that closes itself when a call takes too long.

        psycopg runs each call as a generator. The generator yields the socket event that it needs. `wait` resumes it
        with the event that came, or ten times a second with a false value if none came.
        """

        def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
            return super().wait(self._with_deadline(gen, time.monotonic() + seconds), *args, **kwargs)

        def _with_deadline(self, call: Generator[Any, Any, Any], deadline: float) -> Generator[Any, Any, Any]:
            try:
                needed_event = next(call)
                while True:
                    ready_event = yield needed_event
                    if not ready_event and (time.monotonic() >= deadline or not is_up()):
                        break
                    needed_event = call.send(ready_event)
            except StopIteration as finished:
                return finished.value
            self.pgconn.finish()
            raise psycopg.OperationalError(f"the database did not answer within {seconds:g} s")

    return DeadlineConnection


def sqlite_engine(url: URL, seconds: float) -> Engine:
    """Return an engine on which a call waits up to `seconds` for another process's lock."""
    engine = create_engine(
        url, connect_args={"timeout": seconds}, max_overflow=_UNLIMITED_OVERFLOW, hide_parameters=True
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _record: object) -> None:
        # The driver must begin no transaction by itself, because writers begin theirs with BEGIN IMMEDIATE.
        connection.isolation_level = None
        _use_write_ahead_log(connection, seconds)

    return engine


def _use_write_ahead_log(connection: sqlite3.Connection, seconds: float) -> None:
    """Switch to the journal mode in which readers and the writer do not block each other.

    The switch ignores the busy timeout when several processes make it at once, so it is retried for `seconds`.
    """
    deadline = time.monotonic() + seconds
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(_WAL_RETRY_SECONDS)
