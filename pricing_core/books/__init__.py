"""Books of every instrument: value, scenarios, P&L and value at risk."""
