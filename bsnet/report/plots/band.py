"""Power and rate over the band."""

from matplotlib.axes import Axes

from bsnet.report import band
from bsnet.report.plots.parts import layer_parts, legend, stack
from bsnet.results.result import Result


def power_caption(result: Result) -> str | None:
    if result.problem.subbands == 1 or not result.power_w:
        return None
    return "What all base stations send on each subband, by layer. The bars add up to the total."


def power(result: Result, axes: Axes) -> None:
    assert result.design is not None
    stack(axes, layer_parts(result.problem, band.powers_w(result.problem, result.design)))
    axes.set(xlabel="Subband", ylabel="Power (W)")
    legend(axes, columns=8)


def rates_caption(result: Result) -> str | None:
    if power_caption(result) is None:
        return None
    groups = ", and each group's rate at its weakest user" * bool(result.broadcast_power_w)
    return (
        f"The sum of the unicast rates on each subband{groups}. "
        "A message is coded across the band, and its rate is the mean over the subbands."
    )


def rates(result: Result, axes: Axes) -> None:
    assert result.design is not None
    stack(axes, layer_parts(result.problem, band.rates(result.problem, result.design)))
    axes.set(xlabel="Subband", ylabel="Rate (bit/s/Hz)")
    legend(axes, columns=8)
