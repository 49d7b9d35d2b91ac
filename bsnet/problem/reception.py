"""The SINR of every decoding, from the raw channels. It shares no formula with the solvers."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.problem.design import Design
from bsnet.problem.form import Form
from bsnet.problem.model import ErrorSet, Problem

_STREAMS_AT_ONCE = 64
"""Beams are unpacked a few at a time, on their own stations, so that the work grows as U²."""


def sinrs(problem: Problem, design: Design, form: Form) -> Real:
    """Return the SINRs in the shape of ``form.decodes``.

    Under channel errors the weakest signal is set against the strongest interference that the set
    allows, which no single error can undercut.
    """
    on_air = np.asarray(form.senders.any(axis=1))
    signal, loud = np.zeros((2, *form.decodes.shape))
    unwanted = problem.noise_w.copy()
    for first, end in _batches(design):
        used = np.asarray(design.senders[first:end].any(axis=0))
        stations = slice(None) if used.all() else used
        beams = design.beams(first, end, stations) * on_air[first:end, None, None]
        h = problem.h[:, stations].reshape(len(signal), -1)
        heard = np.abs(h @ beams.reshape(end - first, -1).conj().T)
        spread = 0.0 if problem.errors is None else _error_reach(problem.errors, beams, stations)
        strongest = (heard + spread) ** 2
        here = ((form.decodes >= first) & (form.decodes < end)).nonzero()
        listed = here[0], form.decodes[here] - first
        signal[here] = np.maximum(heard - spread, 0.0)[listed] ** 2
        loud[here], strongest[listed] = strongest[listed], 0.0
        unwanted += strongest.sum(axis=1)
    not_yet_removed = np.zeros_like(loud)
    not_yet_removed[:, :-1] = loud[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return np.asarray(signal / (unwanted[:, None] + not_yet_removed))


def _batches(design: Design) -> Iterator[tuple[int, int]]:
    """Yield ranges of streams. Groups, which span the network, do not share one with a city's."""
    streams = len(design.senders)
    edges = [0, streams] if streams <= _STREAMS_AT_ONCE else [0, design.users, streams]
    for low, high in pairwise(edges):
        for first in range(low, high, _STREAMS_AT_ONCE):
            yield first, min(first + _STREAMS_AT_ONCE, high)


def _error_reach(errors: ErrorSet, beams: Complex, stations: Mask | slice) -> Real:
    """Return the most that an error adds to each beam's amplitude at each user: [U, beams]."""
    power = 2 if errors.joint else 1
    radius = errors.radius[:, stations]
    if errors.shape is None:
        total = radius**power @ np.linalg.norm(beams, axis=2).T ** power
    else:
        total = np.zeros((len(radius), len(beams)))
        for i, shape in enumerate(errors.shape[:, stations].swapaxes(0, 1)):
            total += (radius[:, i, None] * np.linalg.norm(shape @ beams[:, i].T, axis=1)) ** power
    return np.asarray(np.sqrt(errors.radius.shape[1] * total) if errors.joint else total)
