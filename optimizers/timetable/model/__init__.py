"""The integrated model of Cadarso and Marín: candidate services, rules and passengers."""
