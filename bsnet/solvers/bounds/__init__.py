"""Lower bounds on the power, and proofs that no design exists."""
