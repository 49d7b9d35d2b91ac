"""Tensors and masked arrays, where an array is taken."""

import numpy as np
import pytest
from scenario_files import channels

import bsnet

H = channels()


class Tensor:
    """Stands in for PyTorch's, which refuses NumPy if it has gradients or lies on a GPU."""

    def __init__(self, values, refusal=RuntimeError):
        self.values, self.refusal = np.asarray(values), refusal

    def __array__(self, dtype=None, copy=None):
        raise self.refusal("Can't call numpy() on this Tensor")

    def tolist(self):
        return self.values.tolist()


class Sparse(Tensor):
    def tolist(self):
        raise RuntimeError("it has no storage")


@pytest.mark.parametrize("h", [Tensor(H), Tensor(H, TypeError), [*map(Tensor, H)], np.ma.array(H)])
def test_channels_may_be_a_tensor_or_a_list_of_them(h):
    scenario = bsnet.from_channels(h, convention="hermitian", q=Tensor(1e18 * np.eye(3)))
    np.testing.assert_array_equal(bsnet.draw(scenario).h, H)


def test_a_key_may_be_a_tensor():
    rates = np.linspace(0.5, 1, len(H))
    keys = {"unicast_rate": Tensor(rates), "broadcast_rate": Tensor(2.0)}
    keys |= {"serving": Tensor([0, 1] * 3), "clusters": np.str_("all"), "turns": np.False_}
    problem = bsnet.draw(bsnet.from_channels(H, convention="plain", **keys))
    np.testing.assert_array_equal(problem.unicast_rate, rates)
    assert (problem.broadcast_rate, problem.serving.tolist()) == (2, [0, 1] * 3)


@pytest.mark.parametrize(
    ("h", "cause"),
    [(Sparse(H), "no storage.*dense"), (np.ma.masked_equal(H, H[4, 1, 2]), "user 4.*missing")],
)
def test_what_has_no_value_everywhere_is_refused(h, cause):
    with pytest.raises(bsnet.InputError, match=cause):
        bsnet.from_channels(h, convention="hermitian")
