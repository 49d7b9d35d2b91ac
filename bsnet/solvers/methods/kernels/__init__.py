"""The central solver's compiled loops. Importing them imports Numba."""
