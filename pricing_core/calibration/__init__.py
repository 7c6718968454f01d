"""From quotes and histories to models."""
