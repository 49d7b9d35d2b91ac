"""Fixtures for the tests of studies."""

import pytest

import bsnet
from bsnet.study import work


@pytest.fixture
def study(tmp_path):
    def load(text, **overrides):
        (tmp_path / "study.toml").write_text(text)
        return bsnet.load(tmp_path / "study.toml", overrides)

    return load


@pytest.fixture
def solved(monkeypatch):
    """The drops that get solved."""
    drops, solve = [], work._solve_drop
    monkeypatch.setattr(work, "_solve_drop", lambda job, k: drops.append(k) or solve(job, k))
    return drops
