"""Methods for two-stage models that know only how to build a scenario's block."""
