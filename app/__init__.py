"""The HTTP service around `pricing_core`, in layers: docs/architecture.md lists them."""
