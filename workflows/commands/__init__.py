"""The commands, as functions of a study file and an output folder."""
