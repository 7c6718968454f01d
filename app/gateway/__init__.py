"""What every request passes first: access, limits, its id, metrics and the access log."""
