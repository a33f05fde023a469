"""Fitting the simulator to records, by simulating until its days look like the real ones."""
