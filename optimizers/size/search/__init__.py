"""The peak-hour model and its search."""
