"""Readers of gradients, speed limits, trains' curves of effort, and substations."""
