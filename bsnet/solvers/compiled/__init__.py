"""Numba versions of the solvers' inner loops, each in a file named as its NumPy original."""
