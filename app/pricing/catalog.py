"""The routers and the kinds of trade of this package. A new module is found here, so there is no list to keep."""

import pkgutil
from importlib import import_module
from pathlib import Path

from fastapi import APIRouter

from app.pricing.trades import BookTrade

# Routes are matched in order, so the busiest module goes first.
_BUSIEST = "cds"
_NAMES = sorted(
    (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])), key=lambda name: name != _BUSIEST
)
_MODULES = [import_module(f"{__package__}.{name}") for name in _NAMES if f"{__package__}.{name}" != __name__]

ROUTERS: list[APIRouter] = [module.router for module in _MODULES if hasattr(module, "router")]
TRADE_SCHEMAS: dict[str, type[BookTrade]] = {schema.type_name: schema for schema in BookTrade.__subclasses__()}
