"""The HTTP service: one folder per feature, around `pricing_core`."""
