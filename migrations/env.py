"""Alembic runs this script in order to apply the migrations.

`Database.migrate` passes in a connection that is in a transaction and has the migration lock. All the migrations run
in that transaction, so a failure leaves the schema as it was.
"""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
