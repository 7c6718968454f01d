"""Loads everything that a request may need, as a side effect of being imported.

Only the fork server imports this module. Worker processes are forked from that server, so each starts with its
modules imported, its validators built and its kernels loaded.
"""

import gc
import importlib
import signal

from app.http.calls import RequestTraits
from app.runtime.startup import load_kernels

# The service itself, and the libraries that it imports only on first use.
_MODULES = (
    "app.cli",
    "app.factory",
    "polars",
    "scipy.optimize",
    "scipy.interpolate",
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
)


def _build_validators(schema: type[RequestTraits]) -> None:
    """Build the validators of a request schema and of all its subclasses, which would otherwise wait for first use."""
    schema.model_rebuild()
    for subclass in schema.__subclasses__():
        _build_validators(subclass)


def _preload() -> None:
    # Loading makes many objects and frees none. `load_kernels` turns collection back on.
    gc.disable()
    # The server needs the fork server while its requests drain after a SIGTERM. The fork server ends with the server.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    for name in _MODULES:
        importlib.import_module(name)
    _build_validators(RequestTraits)
    importlib.import_module("app.books.trade_columns").build_column_validators()
    load_kernels()


_preload()
