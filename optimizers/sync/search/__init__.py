"""The search for shifts: their limits, the goals, annealing and the paper's model."""
