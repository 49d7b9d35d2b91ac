"""Free rates: one SCA loop for every goal, with any subbands and receive antennas.

Read ``program`` for the problem, ``barrier`` for one convex step, and ``sca`` for the loop.
"""
