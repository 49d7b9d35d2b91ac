"""Named variants, what a study compares by default, and how its curves and columns are shown."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from study_tools import read

import bsnet
from bsnet.study.plan import make_plan

FOUR = bsnet.load("sum-rate-vs-snr", {"antennas": 2, "users_per_cell": 2, "drops": 2})
FOUR = FOUR.replace({"vary": {"snr_db": [0, 10]}})


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_four_methods_are_one_sweep_and_are_compared_with_the_first(tmp_path, no_plots, solved):
    study = bsnet.sweep(FOUR, tmp_path, engine="inline")
    names = ["ZF", "RZF", "Optimised", "RSMA"]
    rows = read(tmp_path / "summary.csv")
    assert [(row["variant"], row["network.snr_db"]) for row in rows] == [
        (name, snr) for name in names for snr in ("0", "10")
    ]
    axes = study.plot(ax=Figure().subplots())
    assert (legend(axes), axes.get_xlabel()) == (names, "SNR (dB)")
    rates = np.array([line.get_ydata() for line in axes.lines])
    assert (rates[2] > rates[:2] - 1e-4).all()
    assert (rates[3] > rates[2] - 1e-4).all()
    differences = [row["difference_sum_rate"] for row in study.summary[2:]]
    assert differences == pytest.approx((rates[1:] - rates[0]).ravel())
    alone = [
        bsnet.solve(FOUR.replace(beams="zf", snr_db=10), solver="central", drop=k) for k in (0, 1)
    ]
    assert rates[0, 1] == pytest.approx(np.mean([result.sum_rate for result in alone]))

    solved.clear()
    assert bsnet.load(tmp_path / "as-run.toml") == FOUR
    more = FOUR.replace({"study.variants.MRT.beams": "mrt"})
    assert len(bsnet.sweep(more, tmp_path, engine="inline").summary) == 10
    assert len(solved) == 4


def test_a_users_design_runs_once_for_each_problem_among_the_variants():
    plan = make_plan(FOUR, {"mine": abs, "split": (abs, {"variant": "RSMA"})})
    own = [
        (p.values["design"], p.values["variant"], "variant" in p.idle) for p in plan.points[8::2]
    ]
    assert own == [("mine", "ZF", True), ("mine", "RSMA", False), ("split", "RSMA", False)]


@pytest.mark.parametrize(
    ("variants", "words"),
    [
        ({"A": "zf"}, '"A" = "zf" is no variant'),
        ({"A": {"algorithm.beam": "zf"}}, 'variant = "A".*Did you mean algorithm.beams'),
        ({"A": {"network": {"snr_db": 3}}}, "set by the variant and varied"),
        ({"A": {"max_total_power_w": 3}}, "say the same thing"),
        ({"A": {"drops": 3}}, "Set this key once"),
        ({"A": {"beams": "zf", "algorithm.beams": "mrt"}}, "given twice"),
    ],
)
def test_a_variant_that_cannot_be_meant_is_refused(variants, words):
    with pytest.raises(bsnet.InputError, match=words):
        make_plan(FOUR.replace(variants=variants))


@pytest.mark.parametrize(
    ("keys", "compared"),
    [
        ({"vary": {"cells": [1, 3]}}, None),
        ({"vary": {"cells": [1, 3]}, "compare": "cells"}, "network.cells"),
        ({"vary": {"cells": [1, 3], "beams": ["zf", "rzf"]}}, "algorithm.beams"),
        ({"vary": {"beams": ["zf", "rzf"], "scheme": ["ldm", "tdm"]}}, "service.scheme"),
        ({"vary": {"scheme": ["ldm", "tdm"]}, "variants": {"a": {}, "b": {"seed": 1}}}, "variant"),
    ],
)
def test_nothing_is_compared_along_the_horizontal_axis_by_default(keys, compared):
    scenario = bsnet.load("paper", keys)
    assert make_plan(scenario).compared_key == compared
    assert ("variants" in scenario.to_toml()) == ("variants" in keys)


def test_curves_added_to_used_axes_get_new_styles_and_take_a_label(tmp_path, no_plots):
    baselines = {"ZF": {"beams": "zf"}, "RZF": {"beams": "rzf"}}
    two = bsnet.sweep(FOUR.replace(variants=baselines), tmp_path / "two", engine="inline")
    one = bsnet.sweep(FOUR.replace(variants=None, beams="mrt"), tmp_path / "one", engine="inline")
    axes = two.plot(ax=Figure().subplots())
    one.plot(ax=axes, label="$MRT$")
    two.plot(ax=axes, label="again")
    assert legend(axes) == ["ZF", "RZF", r"\$MRT\$", "again, ZF", "again, RZF"]
    for getter in ("get_color", "get_marker"):
        assert len({getattr(line, getter)() for line in axes.lines}) == 5
    assert one.plot(ax=axes, color="red").lines[-1].get_color() == "red"


def test_nothing_speaks_of_a_layer_that_is_off(tmp_path, no_plots):
    keys = {"cells": 1, "broadcast_rate": 0, "drops": 3, "vary": {"unicast_rate": [0.5, 30]}}
    scenario = bsnet.load("paper", keys | {"max_power_w": 1000})
    study = bsnet.sweep(scenario, tmp_path / "off", engine="inline")
    assert study.summary[1]["infeasible"] == 3
    with pytest.raises(bsnet.InputError, match=r"Choose from: power, outage, cdf\."):
        study.plot("layers")
    assert not {"broadcast", "injection"} & set(re.findall(r"\w+", study._repr_html_().lower()))

    mixed = FOUR.replace(variants={"ZF": {"beams": "zf"}, "RSMA": {"scheme": "rsma"}})
    study = bsnet.sweep(mixed, tmp_path / "mixed", engine="inline")
    names = ["RSMA, common stream", "ZF, unicast", "RSMA, unicast"]
    assert legend(study.plot("layers", ax=Figure().subplots()))[:3] == names
    assert "an outage counts as a rate of 0" in " ".join(str(study).split())


def test_a_design_that_fails_shows_no_less_outage_than_the_optimum(tmp_path, no_plots):
    keys = {"cells": 1, "max_power_w": 1000, "drops": 2, "vary": {"unicast_rate": [20, 30]}}
    designs = {"mine": lambda problem: None}
    study = bsnet.sweep(bsnet.load("paper", keys), tmp_path, designs=designs, engine="inline")
    assert [row["outage"] for row in study.summary] == [1, 1, 0, 0]
    assert len(re.findall(r"bit/s/Hz.* 100\.0", str(study))) == 4
    lines = study.plot("outage", ax=Figure().subplots()).lines
    assert [list(line.get_ydata()) for line in lines] == [[1, 1], [1, 1]]


def test_a_warning_that_all_points_share_comes_once(caplog):
    make_plan(bsnet.load("paper", {"vary": {"snr_db": [0, 10, 20]}}))
    assert ["loses 133 dB" in line for line in caplog.messages] == [True]
