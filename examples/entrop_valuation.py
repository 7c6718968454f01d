"""Entrop, Schiemert and Wilkens (2013): do bonds trade where the CDS market's model puts them?"""

from examples import synthetic
from examples.client import Client, show

client = Client()
ids = client.upload(
    synthetic.entrop(synthetic.weeks(60), names=4).files() | {"market": synthetic.market_series(synthetic.weeks(60))}
)
rates = client.run("cir_rates", yields=ids["yields"], tenors=["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"], factors=2, starts=4)
bonds = {"terms": ids["terms"], "prices": ids["prices"]}
hazards = client.run("multi_cir_hazard", quotes=ids["quotes"], rates_job=rates["id"], bonds=bonds, starts=2)
show("Issuers", hazards["result"]["names"], "name", "mae_bp", "mean_valuation_difference_bp")

regression = client.run(
    "regression",
    data={"job": hazards["id"], "table": "bonds", "entity": "bond", "time": "date"},
    factors=[{"dataset": ids["market"], "time": "date"}],
    dependent="valuation_difference_bp",
    regressors=["years_to_maturity", "cds_to_maturity_bp", {"column": "index", "log": True, "volatility": 4}],
    effects="random",
    errors="clustered",
    cluster="name",
)["result"]
show("Table 8: bond effects, and firm clusters", regression["coefficients"], "term", "estimate", "p_value")
show("R²", [regression], "r_squared_within", "r_squared_between", "r_squared_overall")
