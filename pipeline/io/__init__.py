"""Reading users' files into a validated study, and storing plans, scenarios and results."""
