"""The numbers behind credit-pricer. The public names are those that docs/library.md lists."""

__version__ = "0.1.0"
