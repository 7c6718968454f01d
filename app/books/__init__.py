"""Books of any instruments: value, risk, scenarios, P&L and value at risk."""
