"""Imported by the process that helpers are forked from, so that each starts with everything loaded."""

import gc
import importlib
import signal

from app.http.routing import RequestTraits
from app.runtime.startup import load_kernels

gc.disable()
# It ends with the server, which needs it while requests drain.
signal.signal(signal.SIGTERM, signal.SIG_IGN)
for _name in (
    "app.cli",
    "app.factory",
    "polars",
    "scipy.optimize",
    "scipy.interpolate",
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
):
    importlib.import_module(_name)
_schemas = [RequestTraits]
for _schema in _schemas:
    _schemas += _schema.__subclasses__()
    _schema.model_rebuild()
load_kernels()
