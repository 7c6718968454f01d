"""Analysis that builds on calibrated models.

`bond_value` and `decomposition` value a bond and split its spread. The other modules hold the backtest and the
statistical tests of the papers that the estimation jobs reproduce.
"""
