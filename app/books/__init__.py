"""Whole books of CDS: value, risk, totals and scenarios."""
