"""Riskless discount curves, and the market inputs from which they are built."""
