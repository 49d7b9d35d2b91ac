"""What the paper claims with ideal codes and perfect CSI, and how each claim is measured."""

from bsnet.study import statistics
from bsnet.study.claims import NEGATIVE, ONCE, POSITIVE, Claim, Evidence, Levels, about, at_most
from bsnet.study.statistics import Estimate, largest, smallest


def _saving(e: Evidence, scheme: str, rate: float) -> Levels:
    """Return the unicast power that cooperation saves."""
    alone, together = (
        e.level(scheme, "unicast", clusters=kind, unicast_rate=rate) for kind in ("own-cell", "all")
    )
    return alone - together


def _mean_gain(e: Evidence, users: int) -> Levels:
    gains = [e.gain(users_per_cell=users, user_distance_m=d) for d in e.values("user_distance_m")]
    return sum(gains[1:], gains[0]) / len(gains)


def _least_gain(e: Evidence, name: str) -> Estimate:
    """Return LDM's smallest gain over the users per cell and a key's values other than zero."""
    return smallest(
        e.estimate(e.gain(users_per_cell=users, **{name: value}))
        for users in e.values("users_per_cell")
        for value in filter(None, e.values(name))
    )


def _injection_change(e: Evidence) -> Estimate:
    few, many = (e.analysis.sample(e.at(scheme="tdm", unicast_share=0.5, cells=n)) for n in (1, 7))
    return statistics.contrast([(1, many.injection_db), (-1, few.injection_db)], 50, e.confidence)


CDF = (
    Claim(
        "With three cells, LDM needs about 7 dB less power than TDM at its best share.",
        "TDM's power less LDM's",
        "dB",
        about(7),
        lambda e: e.gain(),
    ),
    Claim(
        "SCA comes close to the lower bound.",
        "Mean gap, the larger of LDM's and TDM's",
        "dB",
        at_most(0.5),
        lambda e: largest(e.at(scheme=s).estimates["gap_db"] for s in ("ldm", "tdm")),
    ),
    Claim(
        "LDM is in outage less often than TDM.",
        "TDM's outage at its best share less LDM's",
        "% points",
        POSITIVE,
        lambda e: e.more_outage(e.at(scheme="tdm"), e.at(scheme="ldm")),
    ),
    Claim(
        "More time for unicast lowers TDM's outage.",
        "Outage at T₀/T = 0.3 less that at 0.6",
        "% points",
        POSITIVE,
        lambda e: e.more_outage(*(e.at(scheme="tdm", unicast_share=s) for s in (0.3, 0.6))),
        ONCE,
    ),
)

CELLS = (
    Claim(
        "LDM's gain grows with the number of cells.",
        "Gain with 7 cells less that with 1",
        "dB",
        POSITIVE,
        lambda e: e.gain_growth("cells"),
    ),
    Claim(
        "Under LDM, the broadcast takes more power than the unicast streams.",
        "Median injection level, the lowest over the numbers of cells",
        "dB",
        POSITIVE,
        lambda e: smallest(
            e.at(scheme="ldm", cells=n).estimates["injection_level_db"] for n in e.values("cells")
        ),
        ONCE,
    ),
    Claim(
        "LDM's unicast power falls as cells are added.",
        "Unicast power with 7 cells less that with 1",
        "dB",
        NEGATIVE,
        lambda e: e.growth("ldm", "unicast", "cells"),
        ONCE,
    ),
    Claim(
        "TDM's unicast power does not fall as cells are added.",
        "Unicast power with 7 cells less that with 1, at T₀/T = 0.5",
        "dB",
        POSITIVE,
        lambda e: e.growth("tdm", "unicast", "cells", unicast_share=0.5),
        ONCE,
    ),
    Claim(
        "TDM's injection level falls as cells are added.",
        "Median with 7 cells less that with 1, at T₀/T = 0.5",
        "dB",
        NEGATIVE,
        _injection_change,
        ONCE,
    ),
    Claim(
        "LDM saves power in both layers.",
        "The smaller of the layers' savings with 3 cells, at T₀/T = 0.5",
        "dB",
        POSITIVE,
        lambda e: smallest(
            e.estimate(e.gain(layer, cells=3, unicast_share=0.5))
            for layer in ("unicast", "broadcast")
        ),
    ),
)

COOPERATION = (
    Claim(
        "Cooperation saves more at a higher unicast rate.",
        "Unicast power saved at 0.75 bit/s/Hz less that at 0.25, the smaller of LDM's and TDM's",
        "dB",
        POSITIVE,
        lambda e: smallest(
            e.estimate(_saving(e, s, 0.75) - _saving(e, s, 0.25)) for s in ("ldm", "tdm")
        ),
        ONCE,
    ),
    Claim(
        "TDM gains more from cooperation than LDM does.",
        "Unicast power saved under TDM less that under LDM, at 0.75 bit/s/Hz",
        "dB",
        POSITIVE,
        lambda e: _saving(e, "tdm", 0.75) - _saving(e, "ldm", 0.75),
        ONCE,
    ),
    Claim(
        "At a low unicast rate, LDM without cooperation beats TDM with it.",
        "Power of cooperative TDM less that of own-cell LDM, at 0.25 bit/s/Hz",
        "dB",
        POSITIVE,
        lambda e: (
            e.level("tdm", clusters="all", unicast_rate=0.25)
            - e.level("ldm", clusters="own-cell", unicast_rate=0.25)
        ),
    ),
)

BROADCAST_RATE = (
    Claim(
        "Without a broadcast, the two schemes need the same power.",
        "LDM's gain with 3 users in a cell",
        "dB",
        about(0, 0.01),
        lambda e: e.gain(users_per_cell=3, broadcast_rate=0),
    ),
    Claim(
        "With a broadcast, LDM beats TDM at every rate.",
        "LDM's smallest gain",
        "dB",
        POSITIVE,
        lambda e: _least_gain(e, "broadcast_rate"),
    ),
    Claim(
        "LDM's gain is larger with more users.",
        "Gain with 3 users in a cell less that with 1, at 3 bit/s/Hz",
        "dB",
        POSITIVE,
        lambda e: (
            e.gain(users_per_cell=3, broadcast_rate=3) - e.gain(users_per_cell=1, broadcast_rate=3)
        ),
    ),
)

DISTANCE = (
    Claim(
        "LDM beats TDM at every distance.",
        "LDM's smallest gain",
        "dB",
        POSITIVE,
        lambda e: _least_gain(e, "user_distance_m"),
    ),
    Claim(
        "With one user in a cell, LDM gains about 5 dB.",
        "Mean of the gains at the five distances",
        "dB",
        about(5),
        lambda e: _mean_gain(e, 1),
    ),
    Claim(
        "With five users in a cell, LDM gains about 5 dB.",
        "Mean of the gains at the five distances",
        "dB",
        about(5),
        lambda e: _mean_gain(e, 5),
    ),
    Claim(
        "LDM serves users at the cell's edge as cheaply as TDM serves those near its centre.",
        "LDM's power at 500 m less TDM's at 200 m, with 5 users in a cell",
        "dB",
        at_most(1),
        lambda e: (
            e.level("ldm", users_per_cell=5, user_distance_m=500)
            - e.level("tdm", users_per_cell=5, user_distance_m=200)
        ),
    ),
)
