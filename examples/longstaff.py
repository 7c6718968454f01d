"""Longstaff, Mithal and Neis: how much of a yield spread is default, and what moves the rest?"""

from examples import synthetic
from examples.client import Client, show

client = Client()
days = synthetic.weeks(60)
ids = client.upload(synthetic.longstaff(days, names=4).files() | {"market": synthetic.market_series(days)})
fit = client.run(
    "default_and_liquidity",
    quotes=ids["quotes"],
    bonds={"terms": ids["terms"], "prices": ids["prices"]},
    discount_curves={"treasury": {"type": "flat", "rate": 0.03}, "swap": {"type": "flat", "rate": 0.032}},
    attributes=synthetic.ratings(4),
)
show("Tables II to IV", fit["result"]["groups"], "value", "curve", "cds_share", "hazard_share", "default_share")

source = {"job": fit["id"], "time": "date", "where": {"curve": "treasury"}}
by_bond = client.run(
    "regression",
    data=source | {"table": "bonds", "entity": "bond"},
    means_by="entity",
    dependent="nondefault_bp",
    regressors=["years_to_maturity", {"column": "rating", "equals": ["A"]}],
    errors="newey_west",
)
show("Table V", by_bond["result"]["coefficients"], "term", "estimate", "t_ratio")

change = {"column": "nondefault_bp", "difference": 1}
by_week = client.run(
    "regression",
    data=source | {"table": "states", "entity": "name"},
    factors=[{"dataset": ids["market"], "time": "date"}],
    means_by="time",
    dependent=change,
    regressors=[change | {"lag": 1}, {"column": "funds", "difference": 2, "lag": 1}],
)
show("Table VI", by_week["result"]["coefficients"], "term", "estimate", "t_ratio")
