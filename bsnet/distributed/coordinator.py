"""The coordinator: it sets prices and adds up answers, and is never given a channel."""

import numpy as np

from bsnet.arrays import Complex, Mask, Real
from bsnet.distributed.links import Links, Request
from bsnet.distributed.messages import (
    NO_COMPLEX,
    NO_REALS,
    Beta,
    BroadcastBeam,
    Lambda,
    Need,
    UnicastBeam,
    Xi,
)
from bsnet.solvers.ascent import Answers, Ascent, Diagonal
from bsnet.solvers.network import Targets
from bsnet.solvers.settings import Settings
from bsnet.solvers.step import (
    Broadcast,
    Failure,
    Method,
    Outcome,
    Start,
    Step,
    Streams,
    duality_gap,
    silent_broadcast,
    silent_streams,
)
from bsnet.solvers.uplink import Uplink
from bsnet.solvers.watch import Best, Watch

CENTRAL = 0


class Coordinator(Method):
    """The ``Method`` whose subproblems are solved by the nodes at the far end of some links."""

    def __init__(
        self,
        links: Links,
        clusters: Mask,
        streaming: Mask,
        antennas: int,
        robust: bool,
        settings: Settings,
        watch: Watch,
    ) -> None:
        self.shape = (*clusters.shape, antennas)
        self._links, self._robust, self._watch = links, robust, watch
        self._stations = {int(v): clusters[v].nonzero()[0] for v in streaming.nonzero()[0]}
        self._uplink = Uplink(self._respond, exact=not robust)
        self._ascent = Ascent(self.exchange, settings.ascent, self._after_round)
        # Nodes keep nothing between calls, so the beams to start from travel with the prices.
        self._last: dict[int, Complex] = {}
        watch.per_round = True

    def start_unicast(self, gamma: Real, tolerance: float) -> Streams | Failure:
        return self._uplink.solve(gamma, tolerance)

    def start_broadcast(self, need: Real, weights: Real, starts: int, seed: int) -> list[Broadcast]:
        message = Need(need, weights, np.array([starts, seed % 2**52], dtype=float))
        (answer,) = self._links.round([Request(CENTRAL, "need → w^B", (message,))])
        assert isinstance(answer, BroadcastBeam)
        self._report(None)
        users, stations, antennas = self.shape
        beams = answer.w.reshape(-1, stations, antennas)
        if self._robust:
            self._last[users] = beams[0]
        caused = answer.heard.reshape(-1, users), answer.reach.reshape(-1, users)
        return list(map(Broadcast, beams, *caused))

    def begin(self, streams: Streams, broadcast: Broadcast, targets: Targets) -> Start | None:
        self._ascent.forget()
        return super().begin(streams, broadcast, targets)

    def step(self, step: Step, anchor: Complex, prices: Real, incumbent: float) -> Outcome:
        return self._ascent.step(step, anchor, prices, incumbent)

    def deliver(self, best: Best, broadcasting: bool) -> None:
        """Give every cluster its own beam and w^B."""
        shared = (BroadcastBeam(best.w_broadcast, NO_COMPLEX, NO_REALS, NO_REALS),) * broadcasting
        label = "w, w^B →" if broadcasting else "w →"
        self._links.deliver([
            Request(node, label, (UnicastBeam(best.w_unicast[v, stations]), *shared))
            for node, (v, stations) in enumerate(self._stations.items(), start=1)
        ])  # fmt: skip

    def _respond(self, mu: Real, pull: Real) -> Streams:
        users, stations, _ = self.shape
        prices = np.concatenate([mu, np.zeros(users + stations)])
        streams = self._round(prices, pull, None, curvature=False).streams
        self._report(None)
        return streams

    def exchange(self, prices: Real, slope: Complex, curvature: bool) -> Answers:
        """Run one round of dual ascent."""
        users = self.shape[0]
        pull = prices[: 2 * users] * slope
        unicast = pull[:users].real if slope[:users].any() else None
        return self._round(
            prices, unicast, pull[users:] if slope[users:].any() else None, curvature
        )

    def _round(
        self, prices: Real, unicast: Real | None, broadcast: Complex | None, curvature: bool
    ) -> Answers:
        """Send the prices, with the pulls of the layers that are on."""
        self._watch.check_time()
        users, stations, antennas = self.shape
        xi, weights = prices[users : 2 * users], 1 + prices[2 * users :]
        wanted = np.ones(1) if curvature else NO_REALS
        requests = []
        if broadcast is not None:
            message = Xi(weights, wanted, broadcast, self._last.get(users, NO_COMPLEX))
            requests.append(Request(CENTRAL, "ξ → w^B", (message,)))
        if unicast is not None:
            interference = np.tile(prices[:users] + xi, (users, 1))
            np.fill_diagonal(interference, xi)
            for node, (v, own) in enumerate(self._stations.items(), start=1):
                start = self._last.get(v, NO_COMPLEX)
                lam = Lambda(interference[v], weights[own], unicast[v : v + 1], wanted, start)
                requests.append(Request(node, "λ → β", (lam,)))
        answers = self._links.round(requests)

        streams, beam = silent_streams(*self.shape), silent_broadcast(*self.shape)
        diagonal = None
        if curvature:
            diagonal = Diagonal(np.zeros((users, users)), np.zeros(2 * users), np.zeros(stations))
        if broadcast is not None:
            answer = answers.pop(0)
            assert isinstance(answer, BroadcastBeam)
            beam = Broadcast(answer.w.reshape(stations, antennas), answer.heard, answer.reach)
            if self._robust:
                self._last[users] = answer.w
            if diagonal is not None:
                diagonal.signal[users:], diagonal.stations[:] = np.split(answer.curvature, [users])
        for (v, own), answer in zip(self._stations.items(), answers, strict=False):
            assert isinstance(answer, Beta)
            streams.w[v, own] = answer.w.reshape(-1, antennas)
            streams.beta[:, v], streams.signal[v] = answer.beta, answer.signal[0]
            if self._robust:
                self._last[v] = answer.w
            if diagonal is not None:
                diagonal.interference[:, v] = answer.curvature[:users]
                diagonal.signal[v] = answer.curvature[users]
                diagonal.stations[own] += answer.curvature[users + 1 :]
        parts = streams.w.view(float)
        np.einsum("vim,vim->vi", parts, parts, out=streams.sent)
        return Answers(streams, beam, diagonal)

    def _after_round(self, value: float, merit: float) -> None:
        self._report(duality_gap(value, merit))

    def _report(self, gap: float | None) -> None:
        links = self._links
        progress = self._watch.report(gap, links.rounds, links.elapsed_ms)
        links.engine.observe(progress, links.messages, links.size)
