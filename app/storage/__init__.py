"""The database, its tables and their queries."""
