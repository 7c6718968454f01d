"""Runs the migrations on the connection that `Database.migrate` holds open and locked."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
