"""The life of a server process: what it loads, starts, watches and stops, and the routes that report on it."""
