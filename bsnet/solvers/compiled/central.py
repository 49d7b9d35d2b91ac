"""The central solver: all channels in one place, and the method that suits their size."""

from bsnet.solvers.min_power.decomposition import DualDecomposition
from bsnet.solvers.min_power.method import Method
from bsnet.solvers.min_power.nodes import InProcess
from bsnet.solvers.monitor import Monitor
from bsnet.solvers.network import Network
from bsnet.solvers.settings import Settings

NEWTON_MOST = (80, 256)
NEWTON_MOST_WITH_ERRORS = (100, 1024)
"""Users, and antennas in all. Newton's method is the quickest up to here, but grows as the cube."""


def is_compiled(network: Network) -> bool:
    """Return whether the central solver runs Newton's method on a network."""
    if network.channels.shape[0] * network.channels.shape[2] > 1:
        return False
    users, antennas = NEWTON_MOST if network.roots is None else NEWTON_MOST_WITH_ERRORS
    return len(network.h) <= users and network.h[0].size <= antennas


def central_method(network: Network, settings: Settings, monitor: Monitor) -> Method:
    """Return the central solver's method for a network."""
    if not is_compiled(network):
        robust = network.roots is not None
        return DualDecomposition(InProcess(network, monitor), robust, settings, monitor)
    from bsnet.solvers.compiled.method import Newton

    return Newton(network)
