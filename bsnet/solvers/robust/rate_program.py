"""The rate program for the exact worst case, by cutting sets.

Each pass takes a few SCA steps against some errors, each with its own copy of a rate constraint.
The S-procedure then proves what rates those beams carry under every error, and finds the worst.
"""

import math
from dataclasses import replace

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.beams import Duals, Solution
from bsnet.solvers.monitor import Monitor
from bsnet.solvers.rate_program.barrier import Barrier
from bsnet.solvers.rate_program.designs import BestDesign, log_merit
from bsnet.solvers.rate_program.program import RateProgram, Reception
from bsnet.solvers.rate_program.sca import RateSca
from bsnet.solvers.robust.cuts import Cuts, Master, cutting_set
from bsnet.solvers.robust.min_power import GAP, PASSES, UNSETTLED
from bsnet.solvers.settings import Settings
from bsnet.solvers.subproblems.worst_errors import MarginQuery, WorstCase


STEPS = 4
"""The SCA steps of a pass."""

SPARE = 2e-4
"""Held rates are asked for this much higher, so that the proof can lose a little."""


class RatePasses(Master):
    """Improves some beams for the exact worst case of a program."""

    def __init__(self, method: Barrier, settings: Settings, monitor: Monitor) -> None:
        self._method, self._program = method, method.program
        self._settings, self._monitor = settings, monitor
        self._best = BestDesign(method.program, monitor.incumbent)

    def improve(self, w: Complex) -> Solution | None:
        """Begin from one start's beams, [1, B, n], and return the best design of all calls."""
        program, task, search = self._program, self._program.task, self._method.nodes.worst
        self._w, self._gap, self._limit_prices = w, 0.03, np.zeros(0)
        self._spare = np.full(len(program.demand.floor), SPARE)
        self._last_step, self._before = self._monitor.steps + self._settings.max_steps, -math.inf
        self._rates = program.rates(self._method.measure(w))[0]
        cuts = Cuts.nominal(task).extended(task, search(self._query()), math.inf)
        cuts, settled = cutting_set(task, self, search, cuts, int(3) * PASSES, 1 - SPARE / 4)
        if (solution := self._best.solution) is None:
            return None
        prices = Duals(cuts.by_decoding(task, cuts.price), self._limit_prices)
        return solution._replace(prices=prices, unfinished=None if settled else UNSETTLED)

    def solve(self, cuts: Cuts) -> tuple[MarginQuery, Real] | None:
        if self._monitor.steps >= self._last_step:
            self._monitor.out_of_steps(self._settings.max_steps)
            return None
        whole = self._program
        demand = replace(whole.demand, floor=whole.demand.floor * (1 + self._spare))
        program = RateProgram(whole.problem, cuts.posed(whole.task), demand, whole.time)
        method = self._method.for_program(program)
        guess = np.r_[cuts.price, self._limit_prices] if cuts.price.any() else None
        sca = RateSca(
            method, self._settings, self._monitor, method.measure(self._w), self._gap, guess
        )
        ending = sca.run(self._gap, STEPS)
        if (
            ending is not None
            and ending.cause == "numerics"
            and ending.reason.startswith("the SCA")
        ):
            return None
        self._converged, leader, load = ending is None, sca.leader, program.load(sca.leader.w)
        scale = 1 / np.where(load > (0 if demand.overhead is None else 1), load, 1.0)
        self._w, self._rates = leader.w * np.sqrt(scale), program.rates(leader, scale)[0]
        self._limit_prices = sca.prices[len(cuts.price) :]
        return self._query(), sca.prices[: len(cuts.price)]

    def _query(self) -> MarginQuery:
        """Ask whether each message reaches all its users at the rate that the pass has found."""
        program, targets = self._program, 0 * self._program.task.targets
        self._sinr = targets[program.decoding] = program.sinr_for(self._rates).clip(1e-12)
        task = program.task._replace(targets=targets)
        return MarginQuery.of_packed(task, program.pack(self._w[0]))

    def settled(self, worst: WorstCase, cuts: Cuts) -> bool:
        program, demand = self._program, self._program.demand
        reception = self._method.measure(self._w)
        proven = self._message_rates(reception, worst.proven)
        merit, shortfall = self._best.offer(self._w, proven)
        power = program.powers(self._w)[0]
        claimed = log_merit(demand, demand.allocate(self._rates[None]).gain, power)[0]
        lost = float(
            np.nanmax(
                1 - proven[0] / self._rates * (demand.floor > 0) - (demand.floor == 0), initial=0.0
            )
        )
        loss = max(claimed - merit[0], lost * shortfall.any())
        final = self._gap <= GAP / 3
        if final and self._converged and self._best.merit >= claimed - GAP:
            return True
        self._gap = max(
            min(self._gap, max(loss / 3, self._gap / 6 if self._converged else self._gap / 1.5)),
            GAP / 3,
        )
        if shortfall.any() and final:
            # Where the proof lies below every real error, only a higher rate helps.
            real = self._message_rates(reception, worst.margin[:, 0])[0]
            unproven = np.nan_to_num(1 - proven[0] / real).clip(0.0, 0.01)
            self._spare = np.maximum(
                self._spare * np.where(shortfall[0] > 0, 1.2, 1.0), SPARE + 1.5 * unproven
            )
        return False

    def _message_rates(self, reception: Reception, margin: Real) -> Real:
        """Return the rates that hold, [1, U + G], if no margin lies below these.

        With the margin m at the SINR γ and the signal at least S, the SINR γ' holds where
        1/γ' = 1/γ + (1 − m) / S. So does the conservative SINR.
        """
        program = self._program
        own = 0, 0, program.signal, program.receiver
        signal = (abs(reception.effective_gain[own][:, 0]) - reception.error_amplitude[own]).clip(
            0.0
        )
        sinr = 1 / (1 / self._sinr + (1 - margin).clip(0.0) / (signal**2 + 1e-300))
        sinr = np.maximum(np.nan_to_num(sinr), program.combine(reception)[1])
        return program.message_rates(program.constraint_rates(sinr))
