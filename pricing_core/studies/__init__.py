"""The papers' studies: spread decomposition, the backtest and statistical tests."""
