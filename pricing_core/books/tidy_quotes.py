"""The standard curves of a DataFrame of par spreads that is already in the form that the file reader gives.

Such a frame is *tidy*: it has the API's own column names, and only values that the reader would keep as they are. Its
columns go straight into the bootstrap. Any other frame goes to the reader, which also words the errors.
"""

import re
from datetime import date
from typing import Any

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.books.sources import frame_columns, is_frame
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.quotes import QuoteTable
from pricing_core.conventions.arguments import as_date, as_tenor
from pricing_core.conventions.tenors import Tenor
from pricing_core.engine.trade_fields import Distinct, split_by
from pricing_core.errors import InputError

_REQUIRED = frozenset({"name", "maturity", "par_spread_bp"})
_OPTIONAL = frozenset({"recovery", "date"})
_PLAIN_NAME = re.compile(r"[A-Za-z0-9][\w.&-]{0,39}( [\w.&-]{1,30}){0,5}", re.ASCII)
_MAX_SPREAD_BP = 1e6
# The tenors that a name is quoted at are kept as the bits of one integer.
_MAX_TENORS = 60


def tidy_curves(frame: Any, market: Market, default_recovery: float | None) -> dict[str, CreditCurve] | None:
    """Each name's curve of the market's date. It is None unless the frame is tidy and every name has a curve."""
    if not _has_tidy_columns(frame):
        return None
    try:
        columns = _of_day(frame_columns(frame), market.valuation_date)
        names = Distinct.of(columns["name"])
        labels = Distinct.of(columns["maturity"])
        tenors = [as_tenor(label, "") for label in labels.values]
        if not (all(map(_PLAIN_NAME.fullmatch, names.values)) and _are_tidy_tenors(tenors, labels.values)):
            return None
        spreads_bp = _numbers(columns["par_spread_bp"])
        recoveries = _numbers(columns.get("recovery") or [default_recovery] * len(spreads_bp))
        by_tenor = np.full((len(names.values), len(tenors)), np.nan)
        by_tenor[names.positions, labels.positions] = spreads_bp / 1e4
        by_name = np.empty(len(names.values))
        by_name[names.positions] = recoveries
        is_valid = (spreads_bp > 0) & (spreads_bp < _MAX_SPREAD_BP) & (recoveries >= 0) & (recoveries < 1)
        has_repeats = np.count_nonzero(by_tenor > 0) < len(spreads_bp)
        if has_repeats or not (is_valid & (recoveries == by_name[names.positions])).all():
            return None
        curves = _bootstrapped(market, tenors, by_tenor, by_name)
    except (InputError, TypeError):
        return None
    return dict(zip(names.values, curves, strict=True)) if len(curves) == len(names.values) else None


def _has_tidy_columns(frame: Any) -> bool:
    if not (is_frame(frame) and _REQUIRED <= set(frame.columns) <= _REQUIRED | _OPTIONAL):
        return False
    # A pandas index that has a name is a column too, and a frame from `read_file` has its own report.
    if getattr(frame, "attrs", None) or any(getattr(getattr(frame, "index", None), "names", ())):
        return False
    # The reader takes a single-precision 45.1 for 45.1, and not for 45.099998.
    return not any(str(dtype).lower() in ("float16", "float32") for dtype in frame.dtypes)


def _are_tidy_tenors(tenors: list[Tenor], labels: list[str]) -> bool:
    in_months = not any(tenor.days for tenor in tenors)
    return in_months and 0 < len(tenors) <= _MAX_TENORS and list(map(str, tenors)) == labels


def _numbers(column: list[Any]) -> Floats:
    """The column, or NaN throughout if any cell is not a number."""
    return floats(column) if set(map(type, column)) <= {float, int} else np.full(len(column), np.nan)


def _of_day(columns: dict[str, list[Any]], today: date) -> dict[str, list[Any]]:
    if "date" not in columns:
        return columns
    spellings = {cell for cell in set(columns["date"]) if as_date(cell, "") == today}
    rows = [row for row, cell in enumerate(columns["date"]) if cell in spellings]
    return {name: list(map(column.__getitem__, rows)) for name, column in columns.items()}


def _bootstrapped(market: Market, tenors: list[Tenor], spreads: Floats, recoveries: Floats) -> list[CreditCurve]:
    """The curves of the names (rows) that a hazard fits, in order. Names with the same tenors are built together."""
    curves: dict[int, CreditCurve | None] = {}
    is_quoted = ~np.isnan(spreads)
    for _, rows in split_by(is_quoted @ 2 ** np.arange(len(tenors)), np.arange(len(spreads))):
        quoted = np.flatnonzero(is_quoted[rows[0]])
        maturities = tuple(tenors[column] for column in quoted.tolist())
        table = QuoteTable.of_par_spreads(market.schedule, maturities, spreads[rows][:, quoted])
        curves.update(
            zip(rows.tolist(), CreditCurve.bootstrap_many(market, table, recoveries[rows].tolist()), strict=True)
        )
    return [curve for row in range(len(spreads)) if (curve := curves[row])]
