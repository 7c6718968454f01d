"""Shocks, risk measures, and standard CDS in columns."""
