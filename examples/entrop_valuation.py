"""Entrop, Schiemert and Wilkens (2013): do bonds trade where the CDS market's model puts them?"""

from examples import synthetic
from examples.client import Client, show

client = Client()
ids = client.upload(synthetic.entrop(synthetic.weeks(60), names=3).files())
rates = client.run("cir_rates", yields=ids["yields"], tenors=["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"], factors=2, starts=4)
bonds = {"terms": ids["terms"], "prices": ids["prices"]}
hazards = client.run("multi_cir_hazard", quotes=ids["quotes"], rates_job=rates["id"], bonds=bonds, starts=2)
show("Issuers", hazards["result"]["names"], "name", "mae_bp", "mean_valuation_difference_bp")

regression = client.run(
    "regression",
    data={"job": hazards["id"], "table": "bonds", "entity": "bond", "time": "date"},
    dependent="naive_basis_bp",
    regressors=["valuation_difference_bp", "years_to_maturity"],
    effects="random",
    errors="clustered",
)
show("The naive basis", regression["result"]["coefficients"], "term", "estimate", "standard_error")
