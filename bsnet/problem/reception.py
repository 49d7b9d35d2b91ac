"""The SINR of every decoding, from the raw channels. It shares no formula with the solvers."""

from collections.abc import Iterator

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.problem.design import Design
from bsnet.problem.form import Form
from bsnet.problem.model import ErrorSet, Problem
from bsnet.problem.proof import proven_sinrs

_STREAMS_AT_ONCE = 64
"""Beams are unpacked a few at a time, on their own stations, so that the work grows as U²."""


def sinrs(problem: Problem, design: Design, form: Form) -> Real:
    """Return the SINRs in the shape of ``form.decodes``.

    Under channel errors the weakest signal is set against the strongest interference that the set
    allows, which no single error can undercut. For the exact worst case, the design's multipliers
    may prove more.
    """
    signal, received = np.zeros((2, *form.decodes.shape))
    unwanted = problem.noise_w
    for first, end, stations in _batches(design):
        beams = design.beams(first, end, stations)
        h = problem.h[:, stations].reshape(len(signal), -1)
        weakest = strongest = np.abs(h @ beams.reshape(end - first, -1).conj().T)
        if problem.errors is not None:
            spread = _error_amplitude(problem.errors, beams, stations)
            weakest, strongest = np.maximum(weakest - spread, 0.0), strongest + spread
        here = ((form.decodes >= first) & (form.decodes < end)).nonzero()
        listed, power = (here[0], form.decodes[here] - first), strongest**2
        signal[here], received[here], power[listed] = weakest[listed] ** 2, power[listed], 0.0
        unwanted = unwanted + power @ form.on_air[first:end]
    not_yet_removed = np.zeros(received.shape)
    not_yet_removed[:, :-1] = received[:, :0:-1].cumsum(axis=1)[:, ::-1]
    sinr = signal / (unwanted[:, None] + not_yet_removed)
    if problem.errors is not None and problem.errors.exact:
        sinr = np.maximum(sinr, proven_sinrs(problem, design, form))
    return np.asarray(sinr)


def _batches(design: Design) -> Iterator[tuple[int, int, Mask | slice]]:
    """Yield ranges of streams, and their stations. Groups get ranges of their own."""
    streams = len(design.senders)
    if streams <= _STREAMS_AT_ONCE:
        yield 0, streams, slice(None)
        return
    for low, high in (0, design.users), (design.users, streams):
        for first in range(low, high, _STREAMS_AT_ONCE):
            end = min(first + _STREAMS_AT_ONCE, high)
            used = np.asarray(design.senders[first:end].any(axis=0))
            yield first, end, slice(None) if used.all() else used


def _error_amplitude(errors: ErrorSet, beams: Complex, stations: Mask | slice) -> Real:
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
