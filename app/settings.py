"""Settings, read from CREDIT_PRICER_* environment variables."""

from typing import Literal

import platformdirs
from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

PREFIX = "CREDIT_PRICER_"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True)

    database_url: str | None = Field(None, repr=False)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: object) -> object:
        return level.lower() if isinstance(level, str) else level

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
