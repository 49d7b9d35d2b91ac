"""Channels from the files of MATLAB, NumPy, HDF5 and CSV, in any order of axes."""
