"""Longstaff, Mithal and Neis: how much of a yield spread is default, and what moves the rest?"""

from examples import synthetic
from examples.client import Client, show

client = Client()
ids = client.upload(synthetic.longstaff(synthetic.weeks(60), names=3).files())
bonds = {"terms": ids["terms"], "prices": ids["prices"]}
fit = client.run(
    "default_and_liquidity", quotes=ids["quotes"], bonds=bonds, discount_curve={"type": "flat", "rate": 0.03}
)
show("At five years", fit["result"]["names"], "name", "default_bp", "nondefault_bp", "default_share", "rmse_bp")

regression = client.run(
    "regression",
    data={"job": fit["id"], "table": "states", "entity": "name", "time": "date"},
    dependent="nondefault_bp",
    regressors=[{"column": "nondefault_bp", "lag": 1}, "cds_spread_bp"],
    errors="newey_west",
)
show("The nondefault part", regression["result"]["coefficients"], "term", "estimate", "standard_error")
