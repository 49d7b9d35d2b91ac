"""Stand-ins for what Windows does with files. These have not run on Windows itself."""

import os
import sys
import tempfile
from pathlib import Path

import pytest

import bsnet
from bsnet.distributed.ray.local import local_ray
from bsnet.files import Outputs, check_writable, command_line
from bsnet.report.study import pages


def deny(monkeypatch, path, *operations):
    def denying(operation):
        def run(target, *args, **kwargs):
            if Path(target).is_relative_to(path):
                raise PermissionError(13, "Access is denied", str(target))
            return operation(target, *args, **kwargs)

        return run

    for name in operations:
        monkeypatch.setattr(os, name, denying(getattr(os, name)))


def test_a_denied_folder_is_refused_without_tempfile(tmp_path, monkeypatch):
    deny(monkeypatch, tmp_path, "open", "mkdir")
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        for name in ("mkdtemp", "mkstemp", "TemporaryFile", "NamedTemporaryFile"):
            patch.setattr(tempfile, name, lambda *_, **__: pytest.fail("This would hang."))
        with pytest.raises(bsnet.InputError, match=r"cannot write here \(Access is denied"):
            check_writable(tmp_path / "run")
        with pytest.raises(bsnet.ClusterError, match="Access is denied"), local_ray():
            pass


@pytest.mark.parametrize("denied", [["replace", "unlink"], ["unlink"]], ids=["early", "at last"])
def test_an_output_that_is_open_is_named(tmp_path, monkeypatch, denied):
    outputs, names = Outputs(tmp_path, "sweep"), ["a.html", "drops.csv", "z.png"]

    def write(text):
        with outputs.writing() as draft:
            for name in names:
                (draft / name).write_text(text)

    write("old")
    with monkeypatch.context() as patch:
        deny(patch, tmp_path / "drops.csv", *denied)
        with pytest.raises(bsnet.InputError, match=r"drops\.csv: .*Excel"):
            write("new")
        if "replace" in denied:
            assert [(tmp_path / name).read_text() for name in names] == ["old"] * 3
            with pytest.raises(bsnet.InputError, match=r"drops\.csv: .*Excel"):
                outputs.check(names)
    write("new")
    assert [(tmp_path / name).read_text() for name in names] == ["new"] * 3


def test_a_study_on_a_share_can_be_read_afterwards(tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "plots", lambda analysis: ())
    monkeypatch.setattr(Path, "as_uri", lambda path: f"file://server{path}")
    scenario = bsnet.load("paper", {"network.cells": 1, "study.drops": 2, "solver": "distributed"})
    study = bsnet.sweep(scenario, tmp_path / "50% of #1? é", engine="inline")
    assert len(study.to_pandas("drops")) == 2


def test_a_command_is_quoted_for_the_shell_of_the_machine(monkeypatch):
    words = ["bsnet", r"C:\out\point-0.toml", r"C:\R&D\a.toml", "a b"]
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        windows = command_line(words)
        patch.setattr(sys, "platform", "linux")
        posix = command_line(words)
    assert windows == r'bsnet C:\out\point-0.toml "C:\R&D\a.toml" "a b"'
    assert posix == r"bsnet 'C:\out\point-0.toml' 'C:\R&D\a.toml' 'a b'"
