"""Leccadito, Tunaru and Urga: does a CMCDS pay what the CDS does, and are forward spreads unbiased?"""

from examples import synthetic
from examples.client import Client, show

client = Client()
quotes = client.upload(synthetic.longstaff(synthetic.weeks(280), names=12, bonds=False).files())["quotes"]
market = {"quotes": quotes, "discount_curve": {"type": "flat", "rate": 0.03}, "start": "2021-01-06"}

backtest = client.run("cmcds_backtest", **market, end="2021-02-03", methods="paper", schedule="idealized")
groups = backtest["result"]["groups"]
show("Table IX", groups, "method", "mean_bp", "median_bp", "standard_deviation_bp")
show("Table X", groups, "method", "positive", "above_250_bp", "below_minus_250_bp")

tests = client.run("forward_unbiasedness", **market)["result"]["tests"]
show("CIPS tests", tests, "series", "deterministic", "statistic", "p_value")
