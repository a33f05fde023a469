"""`improve`: models propose plans, and the simulator chooses among them."""
