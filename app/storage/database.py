"""The database: its transactions, what its faults mean to a caller, and its migration."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

from sqlalchemy import URL, BigInteger, Connection, Integer, MetaData, func, inspect, select, text
from sqlalchemy.exc import DBAPIError, IntegrityError, InterfaceError, OperationalError

from app.http.errors import Problem, first_line
from app.http.helper import point_of_no_return
from app.http.routing import CallInfo
from app.storage.engines import postgres_engine, sqlite_engine

log = logging.getLogger(__name__)
metadata = MetaData(
    naming_convention={"ix": "ix_%(table_name)s_%(column_0_N_name)s", "uq": "uq_%(table_name)s_%(column_0_N_name)s"}
)
# SQLite numbers rows by itself only in a column of exactly this type.
Serial = BigInteger().with_variant(Integer(), "sqlite")
MIGRATION_LOCK, JOBS_LOCK = 0x6372_6564_6974, 0x6372_6564_6975
# By Postgres's code for the fault.
_FAULTS = {
    "25006": "is read-only, so nothing can be stored",
    "42501": "does not let this role do that",
    "42P01": "has lost its tables",
}


class DatabaseDown(Problem):
    """It cannot do the work now. `cause` is for the log, since it may name hosts."""

    def __init__(self, cause: str, state: str = "is not available") -> None:
        message = f"the database {state}; try again shortly. Pricing on inline curves still works"
        super().__init__(503, "database_unavailable", message, headers={"Retry-After": "2"})
        self.cause = cause


def now() -> datetime:
    """UTC, without a zone: SQLite would drop it."""
    return datetime.now(UTC).replace(tzinfo=None)


def timestamp(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds") + "Z"


def advisory_lock(connection: Connection, lock: int) -> None:
    """Until the end of the transaction. SQLite's writers take turns anyway."""
    if connection.dialect.name != "sqlite":
        connection.execute(select(func.pg_advisory_xact_lock(lock)))


class Database:
    """Each call has `seconds`. While `is_up` says no, none is made."""

    def __init__(self, url: URL, seconds: float = 600.0, is_up: Callable[[], bool] = lambda: True) -> None:
        self.url, self.is_sqlite, self._is_up = url, url.get_backend_name() == "sqlite", is_up
        self.engine = sqlite_engine(url, seconds) if self.is_sqlite else postgres_engine(url, seconds, is_up)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        if not self._is_up():
            raise DatabaseDown("")
        try:
            with self.engine.connect() as connection:
                yield connection
        except DBAPIError as error:
            code = getattr(error.orig, "sqlstate", None) or ""
            if code == "22P05":
                message = "the database is not UTF-8, and cannot hold some of this text; use plain letters"
                raise Problem(422, "unsupported_text", message) from None
            if isinstance(error, IntegrityError) or not (
                self.is_sqlite or code in _FAULTS or isinstance(error, OperationalError | InterfaceError)
            ):
                raise
            raise DatabaseDown(first_line(error), *[_FAULTS[code]] if code in _FAULTS else []) from None

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction: all of it is stored, or none."""
        with self.reading() as connection, connection.begin():
            if self.is_sqlite:
                # Taking the write lock first lets SQLite wait for it; a reader that upgrades would fail at once.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            point_of_no_return()

    def migrate(self) -> None:
        """Bring the schema up to date. Processes that start together take turns."""
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        config = Config()
        config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
        try:
            if self.is_sqlite:
                Path(self.url.database or "").parent.mkdir(parents=True, exist_ok=True)
            with self.writing() as connection:
                advisory_lock(connection, MIGRATION_LOCK)
                self._check_encoding(connection)
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
        except CommandError as error:
            raise DatabaseDown(f"a later version has migrated it; install that version ({error})") from None
        except (OSError, DBAPIError) as error:
            raise DatabaseDown(first_line(error)) from None

    def _check_encoding(self, connection: Connection) -> None:
        if not self.is_sqlite and (encoding := connection.scalar(text("SHOW server_encoding"))) != "UTF8":
            cause = f"its encoding is {encoding}, not UTF-8, which names need; create it with ENCODING 'UTF8'"
            if not inspect(connection).has_table("calibrations"):
                raise DatabaseDown(cause, "is not UTF-8")
            log.warning("The database at %s is in use, but %s", self, cause)

    def __str__(self) -> str:
        return self.url.set(query={}).render_as_string(hide_password=True)


Call = CallInfo[Database]
