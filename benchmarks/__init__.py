"""Speed beside QuantLib, in one run and on one core. `make bench ARGS=bootstrap` runs one part."""
