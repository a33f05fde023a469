"""Recovery from disruptions as a second stage."""
