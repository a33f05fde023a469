"""The solvers that run an integer search, all under the same stopping rules."""
