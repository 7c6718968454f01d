"""Stored credit calibrations and discount curves."""
