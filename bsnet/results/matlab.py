"""A result as a MAT-file, in the convention of the channels that the user gave."""

import os
from pathlib import Path

import numpy as np
from scipy.io import savemat, whosmat

from bsnet.files import atomic_path, framed_by
from bsnet.results.result import Result

FORMAT_VERSION = 1

_SIGNAL_MODELS = {
    "plain": "y(u) = sum over i, m of h(u,i,m) * x(i,m), plus noise",
    "hermitian": "y(u) = sum over i, m of conj(h(u,i,m)) * x(i,m), plus noise",
}


def write_mat(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the channels, beams and figures. A value that does not exist is an empty matrix."""
    problem, check = result.problem, result.check
    given = result.scenario and result.scenario.channels
    convention = "plain" if given and given.convention != "hermitian" else "hermitian"
    values = {
        "format_version": FORMAT_VERSION,
        **result.scalars(),
        "convention": convention,
        "signal_model": _SIGNAL_MODELS[convention],
        "scheme": problem.scheme,
        "h": problem.h.conj() if convention == "plain" else problem.h,
        "w_unicast": result.w_unicast,
        "w_broadcast": result.w_broadcast,
        "noise_w": problem.noise_w,
        "clusters": problem.clusters,
        "serving": problem.serving.astype(float),
        "bs_power_w": result.bs_power_w,
        "unicast_sinr": check and check.unicast_sinr,
        "broadcast_sinr": check and check.broadcast_sinr,
        "unicast_sinr_target": check and check.unicast_target,
        "broadcast_sinr_target": check and check.broadcast_target,
    }
    with atomic_path(Path(path)) as draft:
        savemat(
            str(draft),
            {name: _matlab(value) for name, value in values.items()},
            appendmat=False,
            oned_as="column",
            do_compression=True,
        )


def written_by_bsnet(path: Path) -> bool:
    """Tell whether a file has the header and the first and last variables of ``write_mat``'s."""
    if not framed_by(path, b"MATLAB 5.0 MAT-file Platform"):
        return False
    try:
        names = [name for name, _, _ in whosmat(str(path), appendmat=False)]
    # SciPy raises many unrelated types on broken bytes.
    except Exception:
        return False
    return names[:1] == ["format_version"] and names[-1] == "broadcast_sinr_target"


def _matlab(value: object) -> object:
    """MATLAB rounds all arithmetic that involves an integer type, so counts become doubles."""
    if value is None:
        return np.empty((0, 0))
    return float(value) if isinstance(value, int) else value
