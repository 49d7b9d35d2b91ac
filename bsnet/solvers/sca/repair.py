"""From any beams to a design: the least powers along them that meet every target."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.sca.step import Beams, Candidate, Point, Prices, phase
from bsnet.solvers.stopping import check_time
from bsnet.solvers.task import Task

ROUNDING = 1e-8
"""The relative shortfall in an SINR that a repaired design may have."""

POLICIES = 30
"""How often the decodings that bind may change."""

DENSE = 400
"""Up to this many streams a system is factorised. Beyond, GMRES solves it in O(S²)."""


class Coupling:
    """How the decodings depend on factors p on the beams' powers: room · p[stream] ≥ noise(p)."""

    def __init__(self, task: Task, beams: Beams) -> None:
        self.task, self.beams, self._structure = task, beams, task.structure
        size = abs(beams.heard)
        self.loud = (size + beams.reach) ** 2
        self.asked = task.targets > 0
        self.room = np.maximum(size - beams.reach, 0) ** 2 / np.where(self.asked, task.targets, 1)

    def noise(self, powers: Real) -> Real:
        """Return each decoding's interference, plus 1."""
        return 1 + self._interference(powers)

    def costs(self, prices: Real) -> Real:
        """Return what each beam's interference costs at prices on the decodings."""
        structure = self._structure
        listed = structure.by_stream(structure.before(prices) * self.loud)
        return np.asarray(self.beams.leak @ structure.by_receiver(prices) + listed)

    def needs(self, noise: Real) -> Real:
        """Return the factor on its stream's power that each decoding needs."""
        needs: Real = np.zeros(len(noise))
        np.divide(noise, self.room, out=needs, where=self.asked)
        return needs

    def anchor(self, noise: Real) -> Complex:
        """Return the amplitude that each decoding needs, at the phase that it gets."""
        return np.asarray(np.sqrt(self.task.targets * noise) * phase(self.beams.heard))

    @cached_property
    def matrix(self) -> Real:
        """[C, S]: the interference of each stream in each decoding."""
        structure = self._structure
        matrix = self.beams.leak.T[structure.receiver]
        matrix[structure.early, structure.stream[structure.late]] = self.loud[structure.late]
        return np.asarray(matrix)

    def powers(self, guess: Real | None = None) -> Real | None:
        """Return the least factors that meet every target, if there are any.

        One linear system makes the neediest decoding of each stream exact. If others then need
        more, they take its place. The paper's broadcast disturbs nobody, and is only scaled.
        """
        structure = self._structure
        if not (self.room[self.asked] > 0).all():
            return None
        powers = np.ones(len(structure.label)) if guess is None else guess
        needs = self.needs(self.noise(powers))
        most = structure.most_by_stream(needs)
        for _ in range(POLICIES):
            if (structure.quiet | (abs(most - powers) <= 2 * ROUNDING * powers)).all():
                return np.where(structure.quiet, most, powers)
            binding = 1.0 * (self.asked & (needs == most[structure.stream]))
            solution = self.solve(binding, structure.by_stream(binding), powers)
            if solution is None:
                break
            powers, needs = solution, self.needs(self.noise(solution))
            most = structure.most_by_stream(needs)
        return None

    def prices(self, mix: Real, costs: Real, guess: Real | None = None) -> Real | None:
        """Return prices at which no beam gains from a change of its power, which has these costs.

        Each stream's decodings get prices in the proportions of ``mix``.
        """
        levels = self.solve(mix, costs, guess, transposed=True)
        return None if levels is None else mix * levels[self._structure.stream]

    def solve(
        self, mix: Real, right: Real, guess: Real | None = None, transposed: bool = False
    ) -> Real | None:
        """Solve the system with a mix of decodings for each stream, if its solution is positive.

        Streams that the mix leaves out get zero.
        """
        structure = self._structure
        on = structure.by_stream(mix) > 0
        diagonal = np.where(on, structure.by_stream(mix * self.room), 1.0)
        if not (diagonal > 0).all():
            return None

        def coupled(x: Real) -> Real:
            if transposed:
                return on * self.costs(mix * x[structure.stream])
            return structure.by_stream(mix * self._interference(x))

        right = right * on
        try:
            if len(on) > DENSE:
                solution = _iterate(lambda x: coupled(x) / diagonal, right / diagonal, guess)
            else:
                rows = (mix[:, None] * self.matrix)[structure.listeners]
                mixed = on * np.add.reduceat(rows, structure.first_listener[:-1])
                matrix = (mixed.T if transposed else mixed) / -diagonal[:, None]
                np.fill_diagonal(matrix, 1.0)
                solution = on * np.linalg.solve(matrix, right / diagonal)
        except np.linalg.LinAlgError:
            return None
        own = diagonal * solution
        accurate = abs(own - coupled(solution) - right) <= ROUNDING * own
        return solution if accurate.all() and np.isfinite(solution).all() else None

    def design(self, powers: Real) -> Candidate:
        """Scale the beams by factors that meet every target."""
        task, noise = self.task, self.noise(powers)
        w = self.beams.w * np.sqrt(powers)[self._structure.sender, None]
        return Candidate(w, float(np.vdot(w, w).real), task.used(w), self.anchor(noise), noise)

    def _interference(self, powers: Real) -> Real:
        structure = self._structure
        unlisted = (powers @ self.beams.leak)[structure.receiver]
        return np.asarray(unlisted + structure.after(powers[structure.stream] * self.loud))


def repair(task: Task, beams: Beams) -> Candidate | None:
    """Return the best design along these beams, unless no powers make them feasible."""
    coupling = Coupling(task, beams)
    powers = coupling.powers()
    return None if powers is None else coupling.design(powers)


def begin(task: Task, beams: Beams) -> Point | None:
    """Repair the beams, and guess prices: the tighter a decoding, the higher its price."""
    coupling, structure = Coupling(task, beams), task.structure
    powers = coupling.powers()
    if powers is None:
        return None
    design = coupling.design(powers)
    tightness = coupling.needs(design.noise) / np.where(powers > 0, powers, 1)[structure.stream]
    prices = coupling.prices(tightness**4 / design.noise, task.sent(beams.w))
    zeros = Prices.zeros(task)
    return Point(design, zeros if prices is None else zeros._replace(decodings=prices))


def _iterate(coupled: Callable[[Real], Real], right: Real, guess: Real | None) -> Real:
    """Solve x = coupled(x) + right, with each entry in units of a first estimate."""
    from scipy.sparse.linalg import LinearOperator, gmres

    unit = right + coupled(right if guess is None else guess * (right > 0))
    unit[unit == 0] = 1.0

    def apply(y: Real) -> Real:
        check_time()
        return y - coupled(unit * y) / unit

    operator = LinearOperator((len(right), len(right)), apply, dtype=float)
    scaled, _ = gmres(
        operator,
        right / unit,
        1.0 * (right > 0),
        rtol=0.0,
        atol=ROUNDING / 4,
        restart=200,
        maxiter=2,
    )
    return np.asarray(unit * scaled * (right > 0))
