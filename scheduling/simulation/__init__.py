"""A closed loop with no database, to compare ways of planning."""
