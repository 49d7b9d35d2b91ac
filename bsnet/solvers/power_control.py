"""Power control: the least powers along given beam directions that meet every SINR target."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from bsnet.arrays import Complex, Real
from bsnet.solvers.beams import Beams, Candidate, Duals, Iterate, phase
from bsnet.solvers.stopping import check_time
from bsnet.solvers.task import Task

ROUNDING = 1e-8
"""The relative shortfall in an SINR that a design may have after power control."""

POLICIES = 30
"""The most linear systems in one power control, each for another choice of binding decodings."""

DENSE = 400
"""Up to this many streams a system is factorised. Beyond, GMRES solves it in O(S²)."""


class PowerControl:
    """The SINR constraints along fixed beams, as linear inequalities in factors p on their powers:

    signal_over_target_c · p[stream of c]  ≥  1 + Σ_s matrix_cs · p_s
    """

    def __init__(self, task: Task, beams: Beams) -> None:
        self.task, self.beams, self._structure = task, beams, task.structure
        size = abs(beams.effective_gain)
        self.interference_power = (size + beams.error_amplitude) ** 2
        self.active = task.targets > 0
        self.signal_over_target = np.maximum(size - beams.error_amplitude, 0) ** 2 / np.where(
            self.active, task.targets, 1
        )

    def noise(self, powers: Real) -> Real:
        """Return each decoding's interference plus noise, at these factors on the powers."""
        return 1 + self._interference(powers)

    def own_noise(self) -> Real:
        """Return each decoding's interference plus noise at the powers that the beams have."""
        return self.noise(np.ones(len(self._structure.label)))

    def costs(self, prices: Real) -> Real:
        """Return Σ_c λ_c · matrix_cs: what each stream's interference adds to the Lagrangian."""
        structure = self._structure
        listed = structure.by_stream(structure.before(prices) * self.interference_power)
        return np.asarray(self.beams.leakage @ structure.by_receiver(prices) + listed)

    def needs(self, noise: Real) -> Real:
        """Return the factor on its stream's power that each decoding needs."""
        needs: Real = np.zeros(len(noise))
        np.divide(noise, self.signal_over_target, out=needs, where=self.active)
        return needs

    def linearisation(self, noise: Real) -> Complex:
        """Return t = √(γ · noise) for each decoding, at the phase of its h^H w."""
        return np.asarray(np.sqrt(self.task.targets * noise) * phase(self.beams.effective_gain))

    def own_linearisation(self) -> Complex:
        """Return the linearisation point at the powers that the beams have."""
        return self.linearisation(self.own_noise())

    @cached_property
    def matrix(self) -> Real:
        """[C, S]: the interference of each stream in each decoding."""
        structure = self._structure
        matrix = self.beams.leakage.T[structure.receiver]
        late = structure.late
        matrix[structure.early, structure.stream[late]] = self.interference_power[late]
        return np.asarray(matrix)

    def powers(self, guess: Real | None = None) -> Real | None:
        """Return the least factors that meet every target, if there are any.

        One linear system meets the most demanding decoding of each stream with equality. If another
        then needs more, it takes that place. A first SIC layer, such as the paper's broadcast, is
        scaled last.
        """
        structure = self._structure
        if not (self.signal_over_target[self.active] > 0).all():
            return None
        powers = np.ones(len(structure.label)) if guess is None else guess
        needs = self.needs(self.noise(powers))
        most = structure.most_by_stream(needs)
        for _ in range(POLICIES):
            if (structure.first_layer | (abs(most - powers) <= 2 * ROUNDING * powers)).all():
                return np.where(structure.first_layer, most, powers)
            binding = 1.0 * (self.active & (needs == most[structure.stream]))
            solution = self.solve(binding, structure.by_stream(binding), powers)
            if solution is None:
                break
            powers, needs = solution, self.needs(self.noise(solution))
            most = structure.most_by_stream(needs)
        return None

    def prices(self, shares: Real, costs: Real, guess: Real | None = None) -> Real | None:
        """Return the λ at which the Lagrangian is stationary in every stream's power.

        These are the powers of the dual uplink. ``costs`` is what each beam's power costs without
        interference, and ``shares`` sets the proportions among the decodings of one stream.
        """
        levels = self.solve(shares, costs, guess, transposed=True)
        return None if levels is None else shares * levels[self._structure.stream]

    def solve(
        self, shares: Real, right: Real, guess: Real | None = None, transposed: bool = False
    ) -> Real | None:
        """Solve the constraints as equations, or their transpose, if the solution is positive.

        A stream's equation is the sum of its decodings', weighted by ``shares``. Without any it
        gets zero.
        """
        structure = self._structure
        on = structure.by_stream(shares) > 0
        diagonal = np.where(on, structure.by_stream(shares * self.signal_over_target), 1.0)
        if not (diagonal > 0).all():
            return None

        def coupled(x: Real) -> Real:
            if transposed:
                return on * self.costs(shares * x[structure.stream])
            return structure.by_stream(shares * self._interference(x))

        right = right * on
        try:
            if len(on) > DENSE:
                solution = _iterate(lambda x: coupled(x) / diagonal, right / diagonal, guess)
            else:
                rows = (shares[:, None] * self.matrix)[structure.listeners]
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
        return Candidate(
            w, float(np.vdot(w, w).real), task.used(w), self.linearisation(noise), noise
        )

    def feasible(self) -> Candidate | None:
        """Return the least-power design along these beams, unless no powers meet every target."""
        powers = self.powers()
        return None if powers is None else self.design(powers)

    def _interference(self, powers: Real) -> Real:
        structure = self._structure
        unlisted = (powers @ self.beams.leakage)[structure.receiver]
        return np.asarray(
            unlisted + structure.after(powers[structure.stream] * self.interference_power)
        )


def begin(task: Task, beams: Beams) -> Iterate | None:
    """Apply power control, and guess dual variables: the tighter a decoding, the larger its λ."""
    control, structure = PowerControl(task, beams), task.structure
    powers = control.powers()
    if powers is None:
        return None
    design = control.design(powers)
    tightness = control.needs(design.noise) / np.where(powers > 0, powers, 1)[structure.stream]
    prices = control.prices(tightness**4 / design.noise, task.sent(beams.w))
    zeros = Duals.zeros(task)
    return Iterate(design, zeros if prices is None else zeros._replace(decodings=prices))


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
