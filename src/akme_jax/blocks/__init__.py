"""The economics, one block for each job. Prices and quantities are log changes from the benchmark.

A block's `declared.py` has its parameters, kinds of shock, unknowns and results, and needs no JAX. Its
equations lie beside that.
"""
