"""The indices of a request, stored or written out: their schemas, their resolution and their records."""
