"""The state of a solve as Ray metrics."""

import math
import threading
import uuid

from bsnet.solvers.settings import Progress

_GAUGES = {
    "bsnet_rounds": "Rounds so far",
    "bsnet_messages": "Messages so far",
    "bsnet_bytes": "Bytes of the messages so far",
    "bsnet_power_watts": "Power of the best design so far",
    "bsnet_duality_gap": "Distance from the best design of this SCA step to its dual, relative",
}


class Metrics:
    """Publishes the latest round from a thread. Ray forgets a gauge that is not set again."""

    def __init__(self) -> None:
        from ray.util.metrics import Gauge

        tags = {"solve": uuid.uuid4().hex[:8]}
        self._gauges = [
            Gauge(name, text, tag_keys=("solve",)).set_default_tags(tags)
            for name, text in _GAUGES.items()
        ]
        self._latest: tuple[float | None, ...] = (0, 0, 0, None, None)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._publish, name="bsnet-metrics", daemon=True)
        self._thread.start()

    def note(self, progress: Progress, messages: int, size: int) -> None:
        self._latest = (progress.round, messages, size, progress.power_w, progress.gap)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _publish(self) -> None:
        closed = False
        while not closed:
            closed = self._closed.wait(0.5)
            for gauge, value in zip(self._gauges, self._latest, strict=True):
                if value is not None and math.isfinite(value):
                    gauge.set(float(value))
