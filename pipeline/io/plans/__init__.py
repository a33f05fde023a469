"""A plan as a folder of tables."""
