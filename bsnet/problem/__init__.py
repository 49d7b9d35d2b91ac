"""A beamforming problem, its general form, a design, and the check. NumPy only."""

from bsnet.problem.allocation import Allocation, Demand, choose
from bsnet.problem.check import Check, check
from bsnet.problem.design import Choice, Design
from bsnet.problem.form import SKIP, Form, Limits
from bsnet.problem.goals import OBJECTIVES
from bsnet.problem.model import MAX_SLOT_RATE, ErrorSet, Geometry, Goal, Group, Outages, Problem
from bsnet.problem.schemes import SCHEMES, pose, scheme_of

__all__ = [
    "MAX_SLOT_RATE",
    "OBJECTIVES",
    "SCHEMES",
    "SKIP",
    "Allocation",
    "Check",
    "Choice",
    "Demand",
    "Design",
    "ErrorSet",
    "Form",
    "Geometry",
    "Goal",
    "Group",
    "Limits",
    "Outages",
    "Problem",
    "check",
    "choose",
    "pose",
    "scheme_of",
]
