"""The independent reference: each SCA step as a cone program in CVXPY."""
