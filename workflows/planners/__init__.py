"""The commands of the other planners."""
