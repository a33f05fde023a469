"""Solving one mixed-integer model: solver back ends, diving, cuts and the core search."""
