"""Moves of the market, and credit curves rebuilt after them."""
