from bsnet.solvers.rate_program.barrier import Barrier


class ConicRates(Barrier):
    pass
