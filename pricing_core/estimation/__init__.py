"""The estimators and studies on histories, from plain data to their results."""
