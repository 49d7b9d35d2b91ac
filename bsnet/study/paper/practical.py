"""What the paper claims of coding gaps, CSI errors and its distributed solver."""

import numpy as np

from bsnet.study import statistics
from bsnet.study.claims import ONCE, POSITIVE, Claim, Evidence, about, at_most, in_percent
from bsnet.study.statistics import Estimate, smallest


def _solver_difference(e: Evidence) -> Estimate:
    nodes, conic = (e.analysis.sample(e.at(solver=name)).power for name in ("distributed", "conic"))
    with np.errstate(invalid="ignore"):
        return statistics.mean(nodes - conic, e.confidence)


def _rounds_to_converge(e: Evidence, ascent: str) -> Estimate:
    """Return the median round from which the error stays within 1e-4; infinite if it does not."""
    errors = e.analysis.curves(e.at(ascent=ascent))
    rounds = statistics.settling_round(errors[~np.isnan(errors).all(axis=1)], 1e-4)
    return statistics.percentile(rounds, 50, e.confidence)


CODING_GAP = (
    Claim(
        "TDM's outage rises with the coding gap.",
        "Outage with a gap of 3 dB less that with none, at T₀/T = 0.5",
        "% points",
        POSITIVE,
        lambda e: e.more_outage(
            *(e.at(scheme="tdm", unicast_share=0.5, unicast_gap_db=gap) for gap in (3, 0))
        ),
        ONCE,
    ),
    Claim(
        "LDM has no outage at any of these gaps.",
        "Outage with a gap of 3 dB",
        "%",
        at_most(1),
        lambda e: in_percent(e.at(scheme="ldm", unicast_gap_db=3).estimates["outage_worst"]),
        ONCE,
    ),
    Claim(
        "With a gap of 1 dB, LDM gains about 10 dB.",
        "TDM's power at its best share less LDM's",
        "dB",
        about(10),
        lambda e: e.gain(unicast_gap_db=1),
    ),
    Claim(
        "LDM with a gap of 3 dB still needs less power than TDM with ideal codes.",
        "Power of ideal TDM less that of this LDM",
        "dB",
        POSITIVE,
        lambda e: e.level("tdm", unicast_gap_db=0) - e.level("ldm", unicast_gap_db=3),
    ),
)

CSI_ERROR = (
    Claim(
        "Both schemes need more power as the CSI error grows.",
        "Rise from no error to the largest, the smaller of LDM's and TDM's",
        "dB",
        POSITIVE,
        lambda e: smallest(e.estimate(e.growth(s, "power", "error_bound")) for s in ("ldm", "tdm")),
    ),
    Claim(
        "TDM's power rises faster with the error than LDM's.",
        "TDM's rise less LDM's",
        "dB",
        POSITIVE,
        lambda e: e.gain_growth("error_bound"),
    ),
)

CONVERGENCE = (
    Claim(
        "The distributed solver ends at the same power as a central one.",
        "Mean of its power less the conic solver's",
        "dB",
        about(0, 0.05),
        _solver_difference,
        ONCE,
    ),
)

DUAL_ASCENT = (
    Claim(
        "Gradient ascent solves an SCA step of 7 cells to 1e-4 within 500 rounds.",
        "Median round from which the error stays that low",
        "rounds",
        at_most(500),
        lambda e: _rounds_to_converge(e, "gradient"),
        ONCE,
    ),
    Claim(
        "The same, with bsnet's quasi-Newton ascent in place of the paper's rule.",
        "Median round from which the error stays that low",
        "rounds",
        at_most(500),
        lambda e: _rounds_to_converge(e, "quasi-newton"),
        ONCE,
    ),
)
