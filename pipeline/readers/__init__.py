"""Readers that turn planners' files into a validated study."""
