"""The database, its tables and their queries. The same code runs on Postgres and on SQLite."""
