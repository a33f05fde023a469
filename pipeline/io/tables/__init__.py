"""The one reader of tables, from bytes to typed columns."""
