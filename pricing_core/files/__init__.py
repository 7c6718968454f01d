"""The one reader behind every kind of file: bytes, then a grid, a table under its header, and typed rows."""
