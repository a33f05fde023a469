"""Pyomo models: a folder for each planning problem, and one solver wrapper."""
