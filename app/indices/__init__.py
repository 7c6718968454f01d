"""CDS indices, stored or written out, and options."""
