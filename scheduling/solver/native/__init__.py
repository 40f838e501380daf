"""Runs a small subset of Python as machine code, through LLVM.

The annealing is far too slow in the interpreter, and a plant's machine has no C compiler. Numba can compile the same
functions, but takes longer over it than a whole short run lasts; this takes about a second, and so needs no cache.
"""
