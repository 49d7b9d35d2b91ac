"""Lower bounds by semidefinite relaxation (SDR), and certificates of infeasibility."""
