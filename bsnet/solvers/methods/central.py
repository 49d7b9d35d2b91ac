"""The central solver: all channels in one place, and the method that suits their size."""

from bsnet.solvers.methods.direct import Direct
from bsnet.solvers.sca.method import Method
from bsnet.solvers.scaling import Network
from bsnet.solvers.settings import Settings
from bsnet.solvers.watch import Watch

NEWTON_USERS, NEWTON_ROBUST_USERS = 64, 150
"""Newton's method is the quickest for few users, but its work grows as their cube."""


def central_method(
    network: Network, settings: Settings | None = None, watch: Watch | None = None
) -> Method:
    """Return the central solver's method for a network."""
    if len(network.h) > (NEWTON_USERS if network.roots is None else NEWTON_ROBUST_USERS):
        return Direct(network, settings or Settings(), watch or Watch())
    from bsnet.solvers.methods.newton import Newton

    return Newton(network)
