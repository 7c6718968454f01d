"""Engines for Postgres and SQLite on which no call waits without end."""

import sqlite3
import time
from collections.abc import Callable, Generator
from typing import Any

import psycopg
from sqlalchemy import URL, Engine, create_engine, event


def postgres_engine(url: URL, seconds: float, is_up: Callable[[], bool] = lambda: True, pooled: int = 2) -> Engine:
    """A call is given up after `seconds`, or as soon as the database is known to be down.

    No setting of the server or of TCP does that: a frozen server's machine goes on acknowledging what is sent.
    """

    class Impatient(psycopg.Connection[Any]):
        def wait(self, gen: Any, *more: Any, **named: Any) -> Any:
            return super().wait(self._watched(gen, time.monotonic() + seconds), *more, **named)

        def _watched(self, steps: Generator[Any, Any, Any], deadline: float) -> Generator[Any, Any, Any]:
            """psycopg resumes `steps` when the socket is ready, and otherwise ten times a second."""
            try:
                wanted = next(steps)
                while (ready := (yield wanted)) or (time.monotonic() < deadline and is_up()):
                    wanted = steps.send(ready)
            except StopIteration as end:
                return end.value
            self.pgconn.finish()
            raise psycopg.OperationalError(f"it did not answer within {seconds:g} s")

    # The ping replaces connections that a restart of the server has cut.
    engine = create_engine(url, pool_pre_ping=True, pool_size=pooled, max_overflow=-1, hide_parameters=True)

    @event.listens_for(engine, "do_connect")
    def connect(_: Any, __: Any, arguments: Any, options: dict[str, Any]) -> Any:
        usual: dict[str, Any] = {"connect_timeout": 3, "keepalives_idle": 10, "client_encoding": "utf8"}
        # Behind PgBouncer each transaction may get another session, which lacks this one's prepared statements.
        return Impatient.connect(*arguments, **usual | options, prepare_threshold=None)

    return engine


def sqlite_engine(url: URL, seconds: float) -> Engine:
    engine = create_engine(url, connect_args={"timeout": seconds}, max_overflow=-1, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.isolation_level = None
        deadline = time.monotonic() + seconds
        while True:
            try:
                connection.execute("PRAGMA journal_mode=WAL")
                return
            except sqlite3.OperationalError as error:
                # The switch to WAL ignores the busy timeout when several processes make it at once.
                if "locked" not in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)

    return engine
