"""The append-only log, and what is derived from it, in SQLite or PostgreSQL.

Each module covers one topic with plain functions whose first argument is a connection.
`Database.read` and `Database.write` run such a function in a transaction.
"""
