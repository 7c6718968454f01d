"""Results as JSON, CSV, Arrow and Parquet.

The routes and the shell both write their output here, so that they write the same bytes. The shell must start
quickly, so this package imports no web framework, no pydantic and no SQLAlchemy, and imports polars only on use.
"""
