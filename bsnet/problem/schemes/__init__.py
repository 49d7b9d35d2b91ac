"""The schemes. Each is one function that turns a problem and a choice into forms."""

from bsnet.problem.design import Choice
from bsnet.problem.form import Form
from bsnet.problem.model import Problem
from bsnet.problem.schemes import ldm, rsma, tdm

_SCHEMES = {"ldm": ldm.pose, "tdm": tdm.pose, "rsma": rsma.pose}


def pose(problem: Problem, choice: Choice) -> tuple[Form, ...]:
    """Return the form of each part of the slot."""
    return _SCHEMES[problem.scheme](problem, choice)
