"""Time division: the unicast streams in one part of the slot, and the groups in the other."""

from bsnet.problem.design import Choice
from bsnet.problem.form import Form
from bsnet.problem.model import Problem
from bsnet.problem.schemes.ldm import layers


def pose(problem: Problem, choice: Choice) -> tuple[Form, Form]:
    """Return the unicast part and the broadcast part. Without a share, the first gets no time."""
    unicast, groups = choice.rates(problem)
    share = choice.unicast_share or 0.0
    return (
        layers(problem, choice, unicast, None, share),
        layers(problem, choice, None, groups, 1 - share),
    )
