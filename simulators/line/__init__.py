"""Trains on the track, through one day.

`reference` is the model, as SimPy processes and resources: read it first. `fast` is the same day in
compiled code, and tests hold its log equal to the reference's. Both read the tables of `steps`, and
ask `locking` whether a train may go on.
"""
