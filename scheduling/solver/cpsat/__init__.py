"""The CP-SAT model of a neighbourhood of a plan, or of the whole problem."""
