"""The credit model interface, and one file per model."""
