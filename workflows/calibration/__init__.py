"""`calibrate`: the fit to records, its check on other days, its study and its report."""
