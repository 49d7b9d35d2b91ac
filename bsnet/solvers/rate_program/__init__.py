"""Free rates: one SCA loop for every goal, with any subbands and receive antennas.

Read ``program`` for the problem, ``barrier`` for one convex step, ``newton`` for its linear
algebra, and ``sca`` for the loop.
"""
