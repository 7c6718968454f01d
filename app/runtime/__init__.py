"""What a server process starts, watches and stops."""
