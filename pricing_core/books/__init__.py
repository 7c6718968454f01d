"""Books of any instruments on a day's market: value, risk, scenarios, P&L and value at risk."""
