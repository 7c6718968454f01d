"""Riskless discount curves."""
