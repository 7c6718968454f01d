"""Routes that price and store nothing."""
