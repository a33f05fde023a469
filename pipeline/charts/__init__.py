"""The parts of a report, and the charts that every plan has."""
