"""Simulated annealing over flat arrays, run as machine code.

`pricing`, `timeline`, `moves`, `trial` and `sweep` keep to the subset of Python that `native` compiles.
"""
