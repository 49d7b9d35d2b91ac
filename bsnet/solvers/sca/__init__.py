"""Successive convex approximation: the one loop, and what a method must provide for it."""
