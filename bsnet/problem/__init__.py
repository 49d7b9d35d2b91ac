"""A beam design problem, its general form, a design, and the check. NumPy only."""

from bsnet.problem.check import Check, check
from bsnet.problem.design import Choice, Design
from bsnet.problem.form import SKIP, Form, Limits
from bsnet.problem.model import MAX_SLOT_RATE, ErrorSet, Geometry, Goal, Group, Problem
from bsnet.problem.schemes import pose

__all__ = [
    "MAX_SLOT_RATE",
    "SKIP",
    "Check",
    "Choice",
    "Design",
    "ErrorSet",
    "Form",
    "Geometry",
    "Goal",
    "Group",
    "Limits",
    "Problem",
    "check",
    "pose",
]
