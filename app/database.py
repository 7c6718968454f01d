"""The connection to Postgres or SQLite, and its migration."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from typing import Any

from sqlalchemy import URL, BigInteger, Connection, Engine, Integer, MetaData, create_engine, event, text
from sqlalchemy.exc import DBAPIError

from app.errors import DATABASE_DOWN, database_unavailable

metadata = MetaData(
    naming_convention={"ix": "ix_%(table_name)s_%(column_0_N_name)s", "uq": "uq_%(table_name)s_%(column_0_N_name)s"}
)
# SQLite numbers rows by itself only in a column of exactly this type.
Serial = BigInteger().with_variant(Integer(), "sqlite")


class NewerSchema(Exception):
    pass


CANNOT_MIGRATE = (*DATABASE_DOWN, DBAPIError, OSError, NewerSchema)
_MIGRATION_LOCK = 0x6372_6564_6974
_SQLITE_WAIT_SECONDS = 30


def now() -> datetime:
    """UTC, without a zone: SQLite would drop it."""
    return datetime.now(UTC).replace(tzinfo=None)


def timestamp(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds") + "Z"


class Database:
    def __init__(self, url: URL) -> None:
        self.url = url
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(url) if self.is_sqlite else _postgres_engine(url)
        self.migrated = False

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        if not self.migrated:
            raise database_unavailable()
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction: all of it is stored, or none."""
        if not self.migrated:
            raise database_unavailable()
        with self._transaction() as connection:
            yield connection

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with self.engine.begin() as connection:
            if self.is_sqlite:
                # Taking the write lock first lets SQLite wait for it; a reader that upgrades would fail at once.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def migrate(self) -> None:
        """Bring the schema up to date. Processes that start together take turns."""
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        if self.is_sqlite:
            Path(self.url.database or "").parent.mkdir(parents=True, exist_ok=True)
        config = Config()
        config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
        with self._transaction() as connection:
            if not self.is_sqlite:
                connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK})
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise NewerSchema(f"a later version has migrated it; install that version ({error})") from None
        self.migrated = True

    def __str__(self) -> str:
        return self.url.set(query={}).render_as_string(hide_password=True)


def _postgres_engine(url: URL) -> Engine:
    # The ping replaces connections that a restart of the server has cut, and the timeouts bound a silent outage.
    patience = {"connect_timeout": "3", "tcp_user_timeout": "15000", "keepalives_idle": "10"}
    return create_engine(
        url.update_query_dict({key: value for key, value in patience.items() if key not in url.query}),
        pool_pre_ping=True,
        pool_size=5,
        max_overflow=10,
        pool_timeout=10,
        hide_parameters=True,
    )


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(url, connect_args={"timeout": _SQLITE_WAIT_SECONDS}, max_overflow=-1, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.isolation_level = None
        deadline = time.monotonic() + _SQLITE_WAIT_SECONDS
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
