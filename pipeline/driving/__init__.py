"""How a train is driven between two stops: flat out, or on the least energy in a given time."""
