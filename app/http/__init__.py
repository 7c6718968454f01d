"""What every request passes: the route class, access, limits, errors, logs and metrics. It knows no feature."""
