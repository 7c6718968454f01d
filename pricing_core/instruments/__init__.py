"""Terms and legs of the instruments. Each is written once, against the model interface."""
