"""Giving each empty run of a plan a path on which it is in no other train's way."""
