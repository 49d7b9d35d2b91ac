"""The central solver: all channels in one place, and the method that suits their size."""

from bsnet.solvers.methods.newton import Newton
from bsnet.solvers.sca.method import Method
from bsnet.solvers.scaling import Network


def central_method(network: Network) -> Method:
    """Return the central solver's method for a network."""
    return Newton(network)
