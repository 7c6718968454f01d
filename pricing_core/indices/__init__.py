"""CDS indices, and options on an index or on one name."""
