"""A beam design problem, a design, and the check of one against the other. NumPy only."""

from bsnet.problem.check import Check, check
from bsnet.problem.model import MAX_SLOT_RATE, Design, ErrorSet, Geometry, Problem

__all__ = ["MAX_SLOT_RATE", "Check", "Design", "ErrorSet", "Geometry", "Problem", "check"]
