"""A bond's value and the parts of its spread, and the papers' backtest and statistical tests."""
