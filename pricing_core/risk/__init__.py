"""Sensitivities and whole books."""
