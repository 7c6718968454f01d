"""The browser client of the public API."""
