"""From a problem's goal, scheme and coverage to the programs that answer it.

``search`` is the entry. Only the TDM share and the uncovered users need searches of their own.
"""
