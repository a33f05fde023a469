"""Scenarios and results in Parquet."""
