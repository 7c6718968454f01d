"""Settings, read from CREDIT_PRICER_* environment variables."""

import re
import sys
from typing import Annotated, Literal

import platformdirs
from pydantic import Field, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

PREFIX = "CREDIT_PRICER_"
# prometheus-client reads this variable when it is imported.
METRICS_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_ORIGIN = re.compile(r"https?://[^/\s*]+")
_KEYS = ("api_keys", "read_only_api_keys", "named_api_keys", "named_read_only_api_keys")
Listed = Annotated[tuple[str, ...], NoDecode]


class Settings(BaseSettings):
    """docs/operations.md says what each one does."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True)

    database_url: str | None = Field(None, repr=False)
    api_keys: Listed = Field((), repr=False)
    read_only_api_keys: Listed = Field((), repr=False)
    named_api_keys: Listed = Field((), repr=False)
    named_read_only_api_keys: Listed = Field((), repr=False)
    allow_key_in_query: bool = False
    allow_open_access: bool = False
    allowed_hosts: Listed = ()
    cors_origins: Listed = ()
    rate_limit: float | None = Field(None, gt=0, allow_inf_nan=False)
    max_heavy_requests: int = Field(16, ge=1)
    request_timeout: float = Field(120.0, gt=0, le=86_400)
    request_memory_mib: int = Field(3072, ge=16)
    body_timeout: float = Field(10.0, gt=0, le=3600)
    keep_alive: int = Field(75, ge=1)
    root_path: str = Field("", pattern=r"^(/[\w.~-]+)*$")
    database_timeout: float = Field(10.0, ge=1, le=3600)
    max_queued_jobs: int = Field(100, ge=1)
    run_jobs: bool = True
    worker_timeout: float = Field(10.0, ge=2, le=3600)
    cache_dir: str | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _any_case(cls, word: object) -> object:
        return word.lower() if isinstance(word, str) else word

    @field_validator(*_KEYS, "allowed_hosts", "cors_origins", mode="before")
    @classmethod
    def _comma_separated(cls, text: object) -> object:
        if not isinstance(text, str):
            return text
        items = [item.strip() for item in text.split(",") if item.strip()]
        if not items or not all(item.isascii() and item.isprintable() and " " not in item for item in items):
            raise ValueError("give one or more ASCII words, separated by commas")
        return items

    @field_validator(*_KEYS[2:])
    @classmethod
    def _named(cls, keys: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[\w.@-]{1,64}:.+", key) for key in keys):
            raise ValueError("write each as name:key, where a name has up to 64 letters, digits and . @ _ -")
        return keys

    @field_validator("cors_origins")
    @classmethod
    def _origins(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        if not all(map(_ORIGIN.fullmatch, origins)):
            raise ValueError("write each origin in full and with no path, such as https://desk.example.com")
        return origins

    @field_validator("rate_limit")
    @classmethod
    def _needs_keys(cls, rate: float | None, info: ValidationInfo) -> float | None:
        if rate and not any(map(info.data.get, _KEYS)):
            raise ValueError(f"the rate is counted for each key; set {PREFIX}API_KEYS too")
        return rate

    @property
    def has_keys(self) -> bool:
        return any(getattr(self, name) for name in _KEYS)

    @property
    def logs_as_json(self) -> bool:
        return self.log_format == "json" or (self.log_format == "auto" and not sys.stderr.isatty())

    @field_validator("database_url")
    @classmethod
    def _supported_database(cls, text: str | None) -> str | None:
        if text is not None:
            _with_driver(text)
        return text

    @property
    def database(self) -> URL:
        if self.database_url:
            return _with_driver(self.database_url)
        return URL.create(
            "sqlite", database=str(platformdirs.user_data_path("credit-pricer") / "credit-pricer.sqlite3")
        )


def _with_driver(text: str) -> URL:
    advice = "write postgresql://user:password@host:5432/database or sqlite:///path/to/file"
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise ValueError(f"this is not a database URL; {advice}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise ValueError(f"{url.get_backend_name()} is not supported; {advice}")
    if url.database in (None, "", ":memory:"):
        raise ValueError(f"an in-memory database would lose what is stored; {advice}")
    return url.set(drivername="sqlite")
