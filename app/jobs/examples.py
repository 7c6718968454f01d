"""The examples of jobs in the API docs. Each word in capitals, other than an issuer's name,
stands for the id of a dataset or of an earlier job."""

from typing import Any

_BONDS = {"terms": "BONDS", "prices": "BOND_PRICES"}
_RATES = {"dataset": "YIELDS"}
VAR_EXAMPLE: dict[str, Any] = {
    "valuation_date": "2021-06-30",
    "discount_curve": {"type": "flat", "rate": 0.02},
    "credit_curves": {
        "SYNTHETIC1": {"model": "piecewise", "recovery": 0.4, "quotes": [{"maturity": "5Y", "par_spread_bp": 120}]}
    },
    "trades": [
        {"id": "synthetic", "curve": "SYNTHETIC1", "maturity": "5Y", "coupon_bp": 100, "notional": 1e7, "side": "sell"}
    ],
    "history": {"quotes": "CDS_QUOTES"},
}
_FIELDS_BY_KIND: dict[str, dict[str, Any]] = {
    "cir_rates": {"yields": "YIELDS", "tenors": ["1Y", "2Y", "5Y", "10Y"], "factors": 2, "starts": 2},
    "vasicek_rates": {"yields": "YIELDS", "tenors": ["1Y", "2Y", "5Y", "10Y"], "starts": 2},
    "multi_cir_hazard": {"quotes": "CDS_QUOTES", "rates_job": "CIR_RATES", "objective": "likelihood"},
    "default_and_liquidity": {"quotes": "CDS_QUOTES", "bonds": _BONDS, "discount_curve": _RATES},
    "leverage_models": {
        "rates_job": "VASICEK_RATES",
        "firms": {"dataset": "TABLE"},
        "bonds": _BONDS,
        "quotes": "CDS_QUOTES",
    },
    "cmcds_backtest": {"quotes": "CDS_QUOTES", "discount_curve": _RATES, "start": "2021-01-06", "maturity": "2Y"},
    "forward_unbiasedness": {"quotes": "CDS_QUOTES", "discount_curve": _RATES, "start": "2021-01-06", "quarters": 11},
    "regression": {
        "data": {"dataset": "TABLE", "entity": "name", "time": "date"},
        "dependent": "leverage",
        "regressors": ["equity", {"column": "leverage", "lag": 1}],
        "effects": "fixed",
        "errors": "clustered",
    },
    "book_var": {"book": VAR_EXAMPLE},
}
EXAMPLES = {kind: {"kind": kind, **fields} for kind, fields in _FIELDS_BY_KIND.items()}
