"""The database: its transactions, what its errors mean to a caller, and the migration of its schema."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

from sqlalchemy import URL, BigInteger, Connection, Integer, MetaData, func, inspect, select, text
from sqlalchemy.exc import DBAPIError, IntegrityError, InterfaceError, OperationalError

from app.http.calls import CallInfo
from app.http.errors import Problem, first_line
from app.http.worker_process import point_of_no_return
from app.storage.engines import postgres_engine, sqlite_engine

log = logging.getLogger(__name__)

# Every table is declared on this. Only the migrations create tables, and a test holds the two together.
metadata = MetaData(
    naming_convention={"ix": "ix_%(table_name)s_%(column_0_N_name)s", "uq": "uq_%(table_name)s_%(column_0_N_name)s"}
)
# The type of a column that numbers its rows. SQLite does that only in a column whose type is exactly INTEGER.
Serial = BigInteger().with_variant(Integer(), "sqlite")

# The ids of Postgres's advisory locks. The first is "credit" in ASCII, so that no other program is likely to use it.
MIGRATION_LOCK = 0x6372_6564_6974
JOBS_LOCK = MIGRATION_LOCK + 1

# Postgres's codes for errors, which it calls SQLSTATEs.
_UNTRANSLATABLE_CHARACTER = "22P05"
_STATE_BY_ERROR_CODE = {
    "25006": "is read-only, so nothing can be stored",
    "42501": "does not let this role do that",
    "42P01": "has lost its tables",
}


class DatabaseDown(Problem):
    """The 503 for a database that cannot do the work now.

    `state` completes the client's message, which starts "the database". `cause` may name hosts, so it is only logged.
    """

    def __init__(self, cause: str, state: str = "is not available") -> None:
        message = f"the database {state}; try again shortly. Pricing on inline curves still works"
        super().__init__(503, "database_unavailable", message, headers={"Retry-After": "2"})
        self.cause = cause


def now() -> datetime:
    """Return the time in UTC, without a time zone, because SQLite would drop the zone."""
    return datetime.now(UTC).replace(tzinfo=None)


def timestamp(moment: datetime) -> str:
    """Write a stored time, which is in UTC, as ISO 8601 text to the millisecond."""
    return moment.isoformat(timespec="milliseconds") + "Z"


def advisory_lock(connection: Connection, lock: int) -> None:
    """Wait for the lock with this id, and keep it until the transaction ends.

    SQLite needs no such lock, because it allows only one writer at a time.
    """
    if connection.dialect.name != "sqlite":
        connection.execute(select(func.pg_advisory_xact_lock(lock)))


class Database:
    """A Postgres or SQLite database.

    Each call to the database may take up to `seconds`. While `is_up` returns False, calls fail without being tried.
    """

    def __init__(self, url: URL, seconds: float = 600.0, is_up: Callable[[], bool] = lambda: True) -> None:
        self.url = url
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.engine = sqlite_engine(url, seconds) if self.is_sqlite else postgres_engine(url, seconds, is_up)
        self._is_up = is_up

    def __str__(self) -> str:
        """The URL without its secrets. A password may also be in the URL's query."""
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Lend a connection for queries. An error that means that the database cannot be used raises `DatabaseDown`."""
        if not self._is_up():
            raise DatabaseDown("")
        try:
            with self.engine.connect() as connection:
                yield connection
        except DBAPIError as error:
            problem = self._problem_for(error)
            if problem is None:
                raise
            raise problem from None

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Lend a connection in one transaction. Either all of its writes are stored, or none of them."""
        with self.reading() as connection, connection.begin():
            if self.is_sqlite:
                # Taking the write lock first lets SQLite wait for it. A reader that upgrades would fail at once.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            # The commit comes next. From here on, a time or memory limit no longer stops the request.
            point_of_no_return()

    def migrate(self) -> None:
        """Bring the schema up to date. Processes that start together migrate one after another."""
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        config = Config()
        # Alembic's options are read by configparser, to which a single % is special.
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

    def _problem_for(self, error: DBAPIError) -> Problem | None:
        """Return what to tell the client of a driver's error, or None if the error is the calling code's to handle."""
        code = getattr(error.orig, "sqlstate", None)
        if code == _UNTRANSLATABLE_CHARACTER:
            message = "the database is not UTF-8, and cannot hold some of this text; use plain letters"
            return Problem(422, "unsupported_text", message)
        if isinstance(error, IntegrityError):
            return None
        if code in _STATE_BY_ERROR_CODE:
            return DatabaseDown(first_line(error), _STATE_BY_ERROR_CODE[code])
        if self.is_sqlite or isinstance(error, OperationalError | InterfaceError):
            return DatabaseDown(first_line(error))
        return None

    def _check_encoding(self, connection: Connection) -> None:
        """Refuse a new Postgres database that is not UTF-8. Such a database that is in use only gets a warning."""
        if self.is_sqlite:
            return
        encoding = connection.scalar(text("SHOW server_encoding"))
        if encoding == "UTF8":
            return
        cause = f"its encoding is {encoding}, not UTF-8, which names need; create it with ENCODING 'UTF8'"
        if not inspect(connection).has_table("calibrations"):
            raise DatabaseDown(cause, "is not UTF-8")
        log.warning("The database at %s is in use, but %s", self, cause)


# The type of an endpoint's `call` parameter.
Call = CallInfo[Database]
