"""The discrete-event simulation of a day: passengers, trains, incidents and the dispatcher."""
