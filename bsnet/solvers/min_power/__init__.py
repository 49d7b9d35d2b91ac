"""The least power for fixed SINR targets: the paper's algorithm.

Read ``step`` for the convex problem (51), ``sca`` for the outer loop of Table I, ``dual_ascent``
for the inner loop of Table II, and ``subproblems.perfect_csi`` for the beamformers (55a) and (55b).
``alternating`` is an acceleration that is not in the paper.
"""
