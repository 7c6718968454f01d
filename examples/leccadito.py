"""Leccadito, Tunaru and Urga: does a CMCDS pay what the CDS does, and are forward spreads unbiased?"""

from examples import synthetic
from examples.client import Client, show

client = Client()
quotes = client.upload(synthetic.longstaff(synthetic.weeks(280), names=12, bonds=False).files())["quotes"]
market = {"quotes": quotes, "discount_curve": {"type": "flat", "rate": 0.03}, "start": "2021-01-06"}

for model, convexity in (("piecewise", "none"), ("cir", "exact")):
    backtest = client.run(
        "cmcds_backtest", **market, end="2021-03-31", model=model, convexity=convexity, schedule="idealized"
    )
    ranking = client.call(f"/v1/jobs/{backtest['id']}/tables/ranking?limit=3")["items"]
    show(f"The best three on {model}", ranking, "name", "participation_rate", "net_pnl_bp")
    show("All names", [backtest["result"]["summary"]], "mean_bp", "median_bp", "share_positive")

tests = client.run("forward_unbiasedness", **market)["result"]["tests"]
show("CIPS tests", tests, "series", "deterministic", "statistic", "p_value")
