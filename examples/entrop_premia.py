"""Entrop, Schiemert and Wilkens on spread risk premia: how large are they, and what drives them?"""

from examples import synthetic
from examples.client import Client, show

client = Client()
ids = client.upload(synthetic.entrop(synthetic.weeks(106), names=4, bonds=False).files())
rates = client.run("cir_rates", yields=ids["yields"], tenors=["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"], factors=2, starts=4)
show("Rate factors", rates["result"]["parameters"]["factors"], "kappa", "theta", "sigma", "risk_price")

hazards = client.run("multi_cir_hazard", quotes=ids["quotes"], rates_job=rates["id"], objective="likelihood", starts=2)
issuers = [
    each | {"error_bp": each["standard_errors"].get("mean_spread_risk_premium_bp")}
    for each in hazards["result"]["names"]
]
show("Issuers", issuers, "name", "mape", "mean_spread_risk_premium_bp", "error_bp")

regression = client.run(
    "regression",
    data={"job": hazards["id"], "table": "states", "entity": "name", "time": "date"},
    factors=[{"job": rates["id"], "table": "states", "time": "date"}],
    dependent="spread_risk_premium_bp",
    regressors=["distress", "short_rate"],
    effects="random",
    errors="clustered",
)["result"]
show("Table 7", regression["coefficients"], "term", "estimate", "standard_error")
show("Fixed against random effects", [regression["hausman"]], "statistic", "p_value")
