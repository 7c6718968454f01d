"""Gündüz and Uhrig-Homburg: fitted to bonds, does a structural or a reduced-form model predict CDS better?"""

from examples import synthetic
from examples.client import Client, show

client = Client()
ids = client.upload(synthetic.gunduz(synthetic.weeks(150)[::4]).files())
rates = client.run("vasicek_rates", yields=ids["yields"], tenors=["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"], starts=3)
show("The short rate", rates["result"]["parameters"]["factors"], "kappa", "theta", "sigma")

bonds = {"terms": ids["terms"], "prices": ids["prices"]}
study = client.run(
    "leverage_models",
    rates_job=rates["id"],
    firms={"dataset": ids["firms"]},
    bonds=bonds,
    quotes=ids["quotes"],
    fit_end="2023-06-30",
)
for firm in study["result"]["names"]:
    rows = [{"model": model, **firm[model]["cds_errors"]} for model in ("first_passage", "leverage_intensity")]
    show(f"CDS errors of {firm['name']}", rows, "model", "mean_error_bp", "mae_bp", "mape", "aic")
    show("Diebold-Mariano; below zero favours first passage", [firm["diebold_mariano"]], "statistic", "p_value")
comparison = client.call(f"/v1/jobs/{study['id']}/tables/comparison")["items"]
show(
    "Tables 8 and 10",
    comparison,
    "sample",
    "tenor",
    "first_passage_mae_bp",
    "leverage_intensity_mae_bp",
    "beck_katz_statistic",
)
