"""Uploaded files: read, stored whole, and usable in place of inline lists."""
