"""The paper's experiments. The settings of each are in the example study of the same name."""

from typing import NamedTuple

from bsnet.study.claims import Claim
from bsnet.study.paper import ideal, practical


class Experiment(NamedTuple):
    """One or two of the paper's figures."""

    choices: str
    """The settings that the paper leaves open."""
    plots: tuple[str, ...]
    quick_drops: int
    claims: tuple[Claim, ...]


EXPERIMENTS = {
    "cdf": Experiment(
        "a hexagonal grid with sites √3 radii apart, in all experiments; fixed shares of 0.3, 0.4 "
        "and 0.6, and the best one for all drops from 0.25 to 0.7 in steps of 0.05.",
        ("cdf", "shares"),
        200,
        ideal.CDF,
    ),
    "cells": Experiment(
        "1, 3, 5 and 7 cells, filling the grid ring by ring.",
        ("power", "difference", "layers"),
        80,
        ideal.CELLS,
    ),
    "cooperation": Experiment(
        "unicast rates from 0.25 to 1 bit/s/Hz.", ("power", "layers"), 100, ideal.COOPERATION
    ),
    "broadcast-rate": Experiment(
        "three cells, with 1 and 3 users in each; rates up to 4 bit/s/Hz.",
        ("power",),
        80,
        ideal.BROADCAST_RATE,
    ),
    "distance": Experiment(
        "100 to 500 m, with 200 m standing for the cell's centre.", ("power",), 75, ideal.DISTANCE
    ),
    "coding-gap": Experiment(
        "three cells; gaps up to 3 dB, the same in both layers; TDM at T₀/T = 0.5 and at its best.",
        ("outage", "power"),
        100,
        practical.CODING_GAP,
    ),
    "csi-error": Experiment(
        "two cells, since with three TDM soon lacks a design on over 5 % of the drops; ε² up to "
        "0.003, relative to each link's mean gain per antenna and on each link separately.",
        ("power",),
        75,
        practical.CSI_ERROR,
    ),
    "convergence": Experiment(
        "three cells under LDM, with ECOS as the central solver.",
        ("convergence",),
        6,
        practical.CONVERGENCE,
    ),
    "dual-ascent": Experiment(
        "the first SCA step, and bsnet's own step size for gradient ascent.",
        ("convergence",),
        6,
        practical.DUAL_ASCENT,
    ),
}
