"""What the search needs to know about a circulation."""
