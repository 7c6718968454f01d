"""The service's settings, read from environment variables whose names start with CREDIT_PRICER_."""

import re
import sys
from typing import TYPE_CHECKING, Annotated, Literal

import platformdirs
from pydantic import Field, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

if TYPE_CHECKING:
    from sqlalchemy import URL

PREFIX = "CREDIT_PRICER_"
# The variable that names the folder where several processes share metrics. prometheus-client reads it on import.
METRICS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"

_ORIGIN = re.compile(r"https?://[^/\s*]+")
_NAMED_KEY = re.compile(r"[\w.@-]{1,64}:.+")
_NAMED_KEY_SETTINGS = ("named_api_keys", "named_read_only_api_keys")
_KEY_SETTINGS = ("api_keys", "read_only_api_keys", *_NAMED_KEY_SETTINGS)

# `NoDecode` stops pydantic-settings from reading the variable as JSON.
CommaSeparated = Annotated[tuple[str, ...], NoDecode]


class Settings(BaseSettings):
    """The settings of one process. Times are in seconds. docs/operations.md says what each setting does."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True)

    # Secrets are left out of the repr.
    database_url: str | None = Field(None, repr=False)
    api_keys: CommaSeparated = Field((), repr=False)
    read_only_api_keys: CommaSeparated = Field((), repr=False)
    named_api_keys: CommaSeparated = Field((), repr=False)
    named_read_only_api_keys: CommaSeparated = Field((), repr=False)

    # Who may call the service.
    allow_key_in_query: bool = False
    allow_open_access: bool = False
    allowed_hosts: CommaSeparated = ()
    cors_origins: CommaSeparated = ()

    # Limits on requests. The rate is in requests a second, for each key.
    rate_limit: float | None = Field(None, gt=0, allow_inf_nan=False)
    max_heavy_requests: int = Field(16, ge=1)
    request_timeout: float = Field(120.0, gt=0, le=86_400)
    request_memory_mib: int = Field(3072, ge=16)
    body_timeout: float = Field(10.0, gt=0, le=3600)

    # Connections from a proxy, and to the database.
    keep_alive: int = Field(75, ge=1)
    root_path: str = Field("", pattern=r"^(/[\w.~-]+)*$")
    database_timeout: float = Field(10.0, ge=1, le=3600)

    # Jobs.
    max_queued_jobs: int = Field(100, ge=1)
    run_jobs: bool = True
    worker_timeout: float = Field(10.0, ge=2, le=3600)

    # Compiled kernels and logs.
    cache_dir: str | None = None
    max_cpu_level: Annotated[int, Field(ge=3, le=4)] | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @property
    def has_keys(self) -> bool:
        """Whether any API key is set. Without keys, every caller may read and write."""
        return any(getattr(self, name) for name in _KEY_SETTINGS)

    @property
    def logs_as_json(self) -> bool:
        """Whether logs are JSON. The format "auto" means text on a terminal, and JSON anywhere else."""
        if self.log_format == "auto":
            return not sys.stderr.isatty()
        return self.log_format == "json"

    @property
    def database(self) -> "URL":
        """The database's URL, with its driver. The default is an SQLite file in the user's data folder."""
        from sqlalchemy import URL

        if self.database_url:
            return _url_with_driver(self.database_url)
        path = platformdirs.user_data_path("credit-pricer") / "credit-pricer.sqlite3"
        return URL.create("sqlite", database=str(path))

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _lower_case(cls, word: object) -> object:
        return word.lower() if isinstance(word, str) else word

    @field_validator(*_KEY_SETTINGS, "allowed_hosts", "cors_origins", mode="before")
    @classmethod
    def _split_at_commas(cls, text: object) -> object:
        if not isinstance(text, str):
            return text
        words = [word.strip() for word in text.split(",") if word.strip()]
        if not words or not all(word.isascii() and word.isprintable() and " " not in word for word in words):
            raise ValueError("give one or more ASCII words, separated by commas")
        return words

    @field_validator(*_NAMED_KEY_SETTINGS)
    @classmethod
    def _check_named_keys(cls, keys: tuple[str, ...]) -> tuple[str, ...]:
        if not all(map(_NAMED_KEY.fullmatch, keys)):
            raise ValueError("write each as name:key, where a name has up to 64 letters, digits and . @ _ -")
        return keys

    @field_validator("cors_origins")
    @classmethod
    def _check_origins(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        if not all(map(_ORIGIN.fullmatch, origins)):
            raise ValueError("write each origin in full and with no path, such as https://desk.example.com")
        return origins

    @field_validator("rate_limit")
    @classmethod
    def _check_rate_limit_has_keys(cls, rate: float | None, info: ValidationInfo) -> float | None:
        # `info.data` has the fields that are declared above this one.
        if rate and not any(info.data.get(name) for name in _KEY_SETTINGS):
            raise ValueError(f"the rate is counted for each key; set {PREFIX}API_KEYS too")
        return rate

    @field_validator("database_url")
    @classmethod
    def _check_database_url(cls, text: str | None) -> str | None:
        if text is not None:
            _url_with_driver(text)
        return text


def _url_with_driver(text: str) -> "URL":
    """Parse a Postgres or SQLite URL, and name the driver that the service uses. Any other URL is a `ValueError`."""
    # SQLAlchemy is slow to import, and the commands that work on files need no database.
    from sqlalchemy import make_url
    from sqlalchemy.exc import ArgumentError

    advice = "write postgresql://user:password@host:5432/database or sqlite:///path/to/file"
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise ValueError(f"this is not a database URL; {advice}") from None
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if backend != "sqlite":
        raise ValueError(f"{backend} is not supported; {advice}")
    if url.database in (None, "", ":memory:"):
        raise ValueError(f"an in-memory database would lose what is stored; {advice}")
    return url.set(drivername="sqlite")
