"""The curves of a request: their schemas, and their resolution into what the core prices on."""
