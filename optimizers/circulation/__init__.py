"""The circulation of units through a timetable: the model of Cadarso, Marín and Torres."""
